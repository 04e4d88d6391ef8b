"""Typed records: a class declares the fields, and compiled code works on arrays of them."""

from typing import (
    TYPE_CHECKING,
    Annotated,
    Any,
    ClassVar,
    Generic,
    Self,
    TypeVar,
    get_args,
    get_origin,
    get_type_hints,
    overload,
)

import numpy as np

from .compiled import JIT_DISABLED

Element = TypeVar("Element", covariant=True)

if TYPE_CHECKING:

    class Records(np.ndarray, Generic[Element]):
        """A structured array. An index gives a record, and a field's name a column."""

        @overload  # type: ignore[override]
        def __getitem__(self, key: int) -> Element: ...
        @overload
        def __getitem__(self, key: Any) -> Any: ...
        def __getitem__(self, key: Any) -> Any: ...

else:

    class Records(Generic[Element]):
        """A structured array. The class is only there for annotations."""


class Record:
    """Base class for declaring a NumPy structured dtype with annotations.

    A field is `float`, `int`, `bool`, `complex`, another record or `Annotated[np.ndarray, shape]`.
    An array holds floats, unless another type follows its shape. Compiled code accesses fields as
    attributes, and plain Python uses `record["name"]`.
    """

    dtype: ClassVar[np.dtype]
    names: ClassVar[tuple[str, ...]]

    def __init_subclass__(cls) -> None:
        hints = get_type_hints(cls, include_extras=True)
        fields = {name: hint for name, hint in hints.items() if get_origin(hint) is not ClassVar}
        cls.names = tuple(fields)
        cls.dtype = np.dtype(
            [(name, _field_dtype(hint)) for name, hint in fields.items()], align=True
        )
        if JIT_DISABLED:  # the compiled functions then run in Python, and need attribute access
            cls.dtype = np.dtype((np.record, cls.dtype))

    @classmethod
    def zeros(cls, shape: int | tuple[int, ...]) -> Records[Self]:
        array: Any = np.zeros(shape, cls.dtype)
        return array

    @classmethod
    def place(cls, name: str) -> int:
        """Return the index of a float field when the record is viewed as a row of floats."""
        return cls.dtype.fields[name][1] // 8  # type: ignore[index]

    if TYPE_CHECKING:

        def __getitem__(self, name: str) -> Any: ...
        def __setitem__(self, name: str, value: Any) -> None: ...


def _field_dtype(hint: Any) -> Any:
    kind, *details = get_args(hint) if get_origin(hint) is Annotated else (hint,)
    if kind is np.ndarray:
        return details[1] if len(details) > 1 else float, details[0]
    return kind.dtype if issubclass(kind, Record) else kind
