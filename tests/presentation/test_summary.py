import json
from dataclasses import replace

from rayconvex.cli.main import main
from rayconvex.presentation.summary import summary
from rayconvex.store.reader import Results
from tests.runner.sweeps import cut_in_half, run_here


def words(text):
    return " ".join(text.split())


def test_a_small_probability_from_noise_is_not_presented_as_refutation(tmp_path):
    (record,) = run_here("problem=linear problem.dim=20 iterations=5", tmp_path)
    text = words(summary([record]))
    assert record.estimate.probability < 0.01
    assert "undecided" in text
    assert "no evidence that it is not convex" in text
    assert f" {record.estimate.tested_points} {record.replications} " in text


def test_the_witness_and_the_warnings_are_shown(tmp_path):
    records = run_here("problem=concave estimator=vanilla,conditional iterations=300", tmp_path)
    warned = replace(records[0].estimate, warnings=("Mind the \x1b[31mgap.",))
    records[0] = replace(records[0], estimate=warned)
    for shown in (records, records[:1]):
        text = words(summary(shown))
        assert text.count(words(records[0].verdict.witness.text)) == 1
        assert "Warning: Mind the [31mgap." in text


def test_the_summary_is_the_same_from_stored_records_in_any_order(tmp_path):
    records = run_here("problem=concave,linear seed=0,1,2 iterations=40", tmp_path)
    assert summary(Results(tmp_path).studies()) == summary(records) == summary(records[::-1])


def test_two_thousand_studies_fit_on_a_screen_or_two(tmp_path):
    (one,) = run_here("problem=concave iterations=300", tmp_path)
    for sizes in (4, 500):
        settings = [{**one.settings, "seed": n // sizes, "samples": n % sizes} for n in range(2000)]
        records = [replace(one, id=f"{n:016x}", settings=s) for n, s in enumerate(settings)]
        text = summary(records)
        assert len(text.splitlines()) < 60
        assert ("500 not convex" if sizes == 4 else "2,000 not convex") in text


def test_status_lists_every_state_and_names_a_cut_file(tmp_path, capsys):
    (done,) = run_here("seed=0 iterations=3", tmp_path)
    (begun,) = run_here("seed=1 iterations=50", tmp_path, steps=9)
    cut_in_half(cut := tmp_path / f"estimates/{done.id}.parquet")
    assert main(["status", str(tmp_path)]) == 0
    out, err = capsys.readouterr()
    assert f"{done.id[:8]} finished 3 of 3" in words(out)
    assert f"{begun.id[:8]} waiting {begun.iteration} of 50" in words(out)
    assert out.endswith("2 studies: 1 finished, 1 waiting.\n")
    assert str(cut) in err
    assert main(["status", str(tmp_path), "--json"]) == 0
    listed = json.loads(capsys.readouterr().out)
    assert [(s["study"], s["status"]) for s in listed] == [
        (done.id, "finished"),
        (begun.id, "waiting"),
    ]
    assert main(["status", str(tmp_path / "nowhere")]) == 2
