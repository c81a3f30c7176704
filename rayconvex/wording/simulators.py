"""The notices about users' simulators."""

from rayconvex.phrases import listed
from rayconvex.wording.registry import words

_OWN_SEED = (
    "With a fixed seed of its own, every replication is the same and the answer is falsely sure; "
    "with none, random numbers are not common and a run cannot be repeated."
)
_SERIAL_CAUSES = {
    "written": "each of them writes {}",
    "carried": "it reads in {} what earlier calls wrote there",
    "absolute": "it writes and reads {}, by a path that is the same in any folder",
    "deadlock": "its calls need {} at the same time",
    "no_links": "each of them writes {}, and this system cannot give each a folder of its own",
}


@words
def generator_unused(name: str) -> str:
    return (
        f"{name} returned a value without drawing from the generator that it is given. If it has "
        f"any noise, draw all of it from there. {_OWN_SEED}"
    )


@words
def model_changed(name: str, changed: list[str]) -> str:
    inputs = [f"the variable {item[1:]}" if item.startswith("$") else item for item in changed]
    return (
        f"This is a new study of {name}, because {listed(inputs)} "
        f"{'has' if len(changed) == 1 else 'have'} changed. The earlier results stay in the folder."
    )


@words
def module_imported_anew(name: str) -> str:
    return (
        f"{name} uses a module that cannot be pickled, so its calls import that module anew. "
        "What this session has changed in the module does not reach them."
    )


@words
def serial_calls(name: str, cause: str, path: str) -> str:
    relative = "" if cause == "no_links" else " or under a relative path,"
    return (
        f"The calls of {name} run one at a time, because {_SERIAL_CAUSES[cause].format(path)}. To "
        f"run them side by side, keep what a call writes in a temporary file,{relative} and let "
        "no call depend on another."
    )


@words
def command_without_seed() -> str:
    return (
        "problem.command has no {seed}. If the program has any noise, seed it with that. "
        f"{_OWN_SEED}"
    )


@words
def command_without_input(name: str) -> str:
    return (
        f"problem.command has no {{{name}}}, so the program is never told that coordinate, and "
        "cannot depend on it."
    )


@words
def command_with_shell_word(word: str) -> str:
    return (
        f"No shell runs problem.command, so the program is given {word} as text. For pipes and "
        "redirection, use a script or sh -c."
    )


@words
def stochastic_constraints(name: str) -> str:
    return (
        f"{name} also has stochastic constraints. The answer is about its objective alone, and "
        "design points may break them."
    )


@words
def bounds_chosen(name: str, bounds: list[list[float]]) -> str:
    pairs = [f"[{low:g},{high:g}]" for low, high in bounds]
    listed = pairs[0] if len(set(pairs)) == 1 else f"[{','.join(pairs)}]"
    return (
        f"{name} is unbounded, so designs are drawn within problem.bounds={listed}. Set that to "
        "ask about another region."
    )
