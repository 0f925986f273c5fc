"""Passing a named tuple by address.

Numba passes a tuple as all of its words, which for the engine's state is hundreds at every call. A reference reads like
the tuple, and is one word. It is quicker to compile, too.
"""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model


class ReferenceType(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(name=f"reference({target.instance_class.__name__}, {_precision(target)})")

    @property
    def key(self) -> Any:
        return self.target

    def field_type(self, name: str) -> Any:
        """A field that is a named tuple itself is a reference too."""
        field = self.target[self.target.fields.index(name)]
        return ReferenceType(field) if isinstance(field, types.BaseNamedTuple) else field


def _precision(target: Any) -> str:
    """Keeps the names of compiled functions apart, and short."""
    return "single" if "float32" in str(target) else "double"


@register_model(ReferenceType)
class _ReferenceModel(models.PrimitiveModel):
    def __init__(self, manager: Any, reference: ReferenceType) -> None:
        super().__init__(manager, reference, manager.lookup(reference.target).get_value_type().as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):
    key = ReferenceType

    def generic_resolve(self, reference: ReferenceType, name: str) -> Any:
        return reference.field_type(name) if name in reference.target.fields else None


@lower_getattr_generic(ReferenceType)
def _read_field(context: Any, builder: Any, reference: ReferenceType, address: Any, name: str) -> Any:
    field = cgutils.gep_inbounds(builder, address, 0, reference.target.fields.index(name))
    return field if isinstance(reference.field_type(name), ReferenceType) else builder.load(field)


@intrinsic
def by_reference(_: Any, value: Any) -> Any:
    """A reference that is good until the calling kernel returns."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.alloca_once_value(builder, arguments[0])

    return ReferenceType(value)(value), generate
