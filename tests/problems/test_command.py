import json
import math
import pickle
import shlex
import shutil
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rayconvex.errors import InputError, RunError
from rayconvex.isolation.command_template import parse_command
from rayconvex.isolation.processes.program_calls import read_answer
from rayconvex.wording.sentences import sentences
from tests.problems.helpers import run_at


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("p --x={x} {seed}{x}", ["p", "--x=1.5", "71.5"]),
        ("p {it's; a \"b\"} '{x} ;'", ["p", "2", "1.5 ;"]),
        pytest.param("p a\\ b", ["p", "a b"], marks=pytest.mark.needs_linux),
        ("p '{print $1}' '${HOME}' {{x}} {}", ["p", "{print $1}", "${HOME}", "{x}", "{}"]),
        ("""p '{"a":{"b":{x}}}'""", ["p", '{"a":{"b":1.5}}']),
        ("p # \\\n *", ["p", "#", "*"]),
    ],
)
def test_a_command_is_split_and_filled_in(command, words):
    assert parse_command(command, ["x", 'it\'s; a "b"']).filled(["1.5", "2"], 7) == words


@given(st.lists(st.text(" \t\n'\"\\;$*é-a#"), max_size=4))
def test_any_quoted_word_comes_back(words):
    assert parse_command(shlex.join(["p", *words]), []).filled([], 1) == ["p", *words]


@pytest.mark.parametrize(
    ("line", "outputs", "values"),
    [
        (" -1.5e-3\r", (), [-0.0015]),
        ("1.0D+02", (), [100]),
        ('{"a": 1, "t": "x", "b": {"c": true}}', ("a", "b.c"), [1, 1]),
        ('{"a": [1, 2], "b": "3"}', ("a.0", "a.1", "b"), [1, 2, math.nan]),
        ('{"a": -nan, "b": null, "c": 2}', ("a", "b", "c"), [math.nan, math.nan, 2]),
    ],
)
def test_the_answer_is_a_number_or_an_object(line, outputs, values):
    np.testing.assert_equal(read_answer(line), (outputs, [[value] for value in values]))


@pytest.mark.parametrize("line", ["1 2", "1,5", "1_0", "1e999", "[1]", "{}", "cost=1", "[" * 9999])
def test_no_other_line_is_guessed_at(line):
    with pytest.raises(ValueError, match="last line"):
        read_answer(line)


@pytest.mark.needs_linux
def test_names_and_arguments_reach_the_program_as_text(write, make, folder):
    write("my prog;.sh", "#!/bin/sh\nprintf '%s\\n' \"$@\" 1")
    tag = 'a b\'; touch made "$(touch made)" {seed}'
    settings = {
        "command": "'./my prog;.sh' {it's n} --rate={r; x} {tag} '; touch made'",
        "names": ["it's n", "r; x"],
        "bounds": [[0, 1e17], [0, 1]],
        "integer": ["it's n"],
        "arguments": {"tag": tag},
    }
    problem = make(settings)
    printed = run_at(problem, [[1e16, 0.1 + 0.2]]).printed.splitlines()
    assert printed == ["10000000000000000", "--rate=0.30000000000000004", tag, "; touch made"]
    assert not (folder / "made").exists()
    assert ["has no {seed}" in warning for warning in sentences(problem.notices)] == [True]


@pytest.mark.parametrize("common", [True, False])
def test_seeds_are_common_to_a_replication_unless_turned_off(script, common):
    problem = script("echo $2", common_random_numbers=common)
    done = [run_at(problem, [1, 2, 3], range(4), seed) for seed in (0, 1)]
    seeds = np.reshape([part.values for part in done], (8, 3))
    assert ((seeds > 0) & (seeds < 2**31)).all()
    assert len(np.unique(seeds)) == (8 if common else 24)
    assert (seeds == seeds[:, :1]).all() == common
    assert (sentences(problem.notices), done[0].printed) == ((), "")


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_a_recompiled_program_is_another_problem(write, make):
    def build(value):
        write("model.c", f'int puts(const char *); int main(void) {{ puts("{value}"); }}')
        subprocess.run(["cc", "-o", "model", "model.c"], check=True)
        return make({"command": "./model {x1} {seed}", "bounds": [[0, 1]]})

    first, same, second = build(1), build(1), build(2)
    assert first.identity() == same.identity() != second.identity()
    assert run_at(second, [0]).values.tolist() == [[2]]
    with pytest.raises(RunError, match="has changed since the run began"):
        run_at(first, [0])


@pytest.mark.parametrize(
    ("command", "edited"),
    [
        ("a.txt", "a.txt"),
        ("--config=a.txt", "a.txt"),
        ("-c 'cat <a.txt; true'", "a.txt"),
        ("'b c.txt'", "b c.txt"),
        ("sub/main.py", "sub/helper.py"),
        ("-m sub.main", "sub/main.py"),
    ],
)
def test_the_files_among_its_words_are_part_of_its_identity(write, make, command, edited):
    for name in ("a.txt", "b c.txt", "other.txt", "sub/helper.py"):
        write(name, "1")
    write("sub/main.py", "import helper")
    identities = []
    for name in ("other.txt", "other.txt", edited):
        write(name, str(len(identities) + 2))
        identities.append(make({"command": f'"{sys.executable}" {command}'}).identity())
    assert identities[0] == identities[1] != identities[2]


@pytest.mark.parametrize("left_behind", [False, True])
@pytest.mark.parametrize("use", ["echo $1 >> $3; echo 1", "echo $1 > $3; cat $3"])
def test_a_named_file_that_it_writes_makes_no_new_study(script, write, use, left_behind):
    if left_behind:
        write("out.txt", "9\n")
    command = "./model.sh {x} {seed} out.txt"
    with script(use, command=command) as first:
        assert run_at(first, [1, 2, 3], [0, 1]).failure is None
    assert script(use, command=command).identity() == first.identity()


def test_an_input_that_is_edited_during_a_run_stops_it(script, write):
    write("rate.txt", "1\n")
    problem = script("cat $3", command="./model.sh {x} {seed} rate.txt")
    run_at(problem, [1, 2])
    write("rate.txt", "2\n")
    with pytest.raises(RunError, match=r"rate\.txt has changed"):
        run_at(problem, [1])


@pytest.mark.needs_linux
def test_its_files_reach_a_node_that_lacks_them(write, make, folder):
    write("../bin/add.sh", '#!/bin/sh\necho $(($(cat "$1") + $(cat "${2#*=}") + $(cat data/c)))')
    for name, value in {"a": "1", "../bin/b": "20", "data/c": "300"}.items():
        write(name, value)
    settings = {"command": f"../bin/add.sh a --b={folder.parent}/bin/b", "files": ["data/c"]}
    with make(settings) as original:
        recipe = pickle.loads(pickle.dumps(original.recipe()))
    for place in (folder, folder.parent / "bin"):
        place.rename(place.with_suffix(".gone"))
    with recipe.make() as there:
        assert run_at(there, [0]).values.tolist() == [[321]]
        assert json.dumps(there.identity()) == json.dumps(original.identity())


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"command": "model.sh {x}"}, r"write \./model\.sh"),
        ({"command": "./absent"}, "is no file"),
        ({"command": "./data.txt"}, "chmod"),
        ({"command": "A=1 ./model.sh"}, "No shell"),
        ({"command": " "}, "must begin with a program"),
        ({"command": "{x}"}, "must begin with a program"),
        ({"command": "./model.sh 'a"}, "not closed"),
        ({"command": "./model.sh {sead}"}, "Did you mean seed"),
        ({"command": "./model.sh {x:.3f}"}, "every digit"),
        ({"command": {"a": 1}}, "Give a program"),
        ({"names": ["seed"]}, "two meanings"),
        ({"arguments": {"rate": 1}}, "has no {rate}"),
        ({"vectorized": True}, "one point at a time"),
    ],
)
def test_a_bad_command_is_refused(script, write, settings, message):
    write("data.txt", "")
    with pytest.raises(InputError, match=message):
        script("", **settings)


@pytest.mark.needs_linux
def test_a_programs_process_does_not_load_numpy(make):
    look = "sh -c 'grep -c numpy /proc/$PPID/maps; true'"
    assert sys.platform != "linux" or run_at(make({"command": look}), [0]).values.tolist() == [[0]]
