"""Dataclasses that take a further field for each quantity of a kind of device that they do not list."""

from collections.abc import Mapping
from dataclasses import field, make_dataclass
from functools import cache
from typing import Any, ClassVar, Self

from .display import Shown


class Record(Shown):
    """The further fields are real ones, so `dataclasses.replace` and `fields` see them."""

    __dataclass_fields__: ClassVar[dict[str, Any]]
    _added: ClassVar[tuple[str, ...]] = ()

    @classmethod
    def of(cls, values: Mapping[str, Any]) -> Self:
        base: Any = cls.__base__ if cls._added else cls
        added = tuple(name for name in values if name not in base.__dataclass_fields__)
        return (_widened(base, added) if added else base)(**values)

    def _values(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name in self.__dataclass_fields__}

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuilt, (type(self).__base__ if self._added else type(self), self._values())


def _rebuilt(base: type[Record], values: Mapping[str, Any]) -> Record:
    return base.of(values)


@cache
def _widened(base: type, added: tuple[str, ...]) -> type:
    fields = [(name, Any, field(kw_only=True)) for name in added]
    namespace = {"_added": added, "__module__": base.__module__, "__doc__": base.__doc__}
    return make_dataclass(base.__name__, fields, bases=(base,), namespace=namespace, frozen=True, eq=False, repr=False)
