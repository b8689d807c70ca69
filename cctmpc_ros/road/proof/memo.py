"""A search asks for the same functions of the same speeds thousands of times."""

from collections.abc import Callable
from functools import wraps
from typing import TypeVar, cast

from cctmpc_ros.arrays import Array

_Method = TypeVar("_Method", bound=Callable[..., object])
_MOST_ANSWERS = 24


def memoised(method: _Method) -> _Method:
    """For a method whose answer depends only on its arrays. Callers must not change the answer."""

    @wraps(method)
    def answer(owner: object, *arrays: Array) -> object:
        answers = vars(owner).setdefault(f"_{method.__name__}_answers", {})
        key = tuple((array.shape, array.tobytes()) for array in arrays)
        if key not in answers:
            if len(answers) >= _MOST_ANSWERS:
                answers.clear()
            answers[key] = method(owner, *arrays)
        return answers[key]

    return cast(_Method, answer)
