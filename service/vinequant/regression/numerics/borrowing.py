"""Kernels read a named tuple in place, from the Python object that their caller holds.

numba would copy it field by field and count a reference to each array in it. For a model of a hundred arrays that takes
longer than predicting a row, and most of the compiler's time. So a kernel must not return a view of such an array.
"""

from typing import Any

from llvmlite import ir  # type: ignore[import-untyped]
from numba import extending, types
from numba.core import cgutils
from numba.core.typing import templates

BYTE, WORD = ir.IntType(8), ir.IntType(64)
POINTER = BYTE.as_pointer()
# Every object's header ends with its type. A float or a NumPy scalar then has its value, and an array these three.
HEADER, FIRST_ITEM = object.__basicsize__, tuple.__basicsize__
DATA, SHAPE, STRIDES = HEADER, HEADER + 16, HEADER + 24


class Borrowed(types.Type):  # type: ignore[misc]
    def __init__(self, named: Any) -> None:
        self.fields = {name: borrowed(kind) for name, kind in zip(named.fields, named.types, strict=True)}
        super().__init__(f"{named.instance_class.__name__}({', '.join(map(str, self.fields.values()))})")


def borrowed(kind: Any) -> Any:
    """The type by which a kernel sees a value of numba's type `kind`."""
    if isinstance(kind, types.BaseNamedTuple):
        return Borrowed(kind)
    return types.Tuple([borrowed(own) for own in kind]) if isinstance(kind, types.BaseTuple) else kind


def _load(builder: Any, address: Any, offset: int, kind: Any) -> Any:
    """Nothing changes while the kernel runs, so the compiler may take the load out of a loop."""
    value = builder.load(builder.bitcast(builder.gep(address, [WORD(offset)]), kind.as_pointer()))
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


def _array(context: Any, builder: Any, source: Any, kind: Any) -> Any:
    array = context.make_array(kind)(context, builder)
    lists = [_load(builder, source, offset, POINTER) for offset in (SHAPE, STRIDES)]
    shape, strides = ([_load(builder, own, 8 * axis, WORD) for axis in range(kind.ndim)] for own in lists)
    data, size = _load(builder, source, DATA, array.data.type), context.get_abi_sizeof(array.data.type.pointee)
    context.populate_array(array, data=data, shape=shape, strides=strides, itemsize=size, meminfo=None)
    return array._getvalue()


def _whole_number(context: Any, builder: Any, source: Any, kind: Any) -> Any:
    """numba has one type for Python's integer or truth value and for NumPy's, whose layouts differ."""
    python, stored = context.get_python_api(builder), context.get_data_type(kind)
    class_of = _load(builder, source, HEADER - 8, POINTER)
    own = python.get_c_object("PyBool_Type" if kind == types.boolean else "PyLong_Type")
    before, value = builder.block, _load(builder, source, HEADER, stored)
    with builder.if_then(builder.icmp_unsigned("==", class_of, own)):
        # It only reads, and so needs no GIL.
        read = cgutils.get_or_insert_function(builder.module, ir.FunctionType(WORD, [POINTER]), "PyLong_AsSsize_t")
        after, converted = builder.block, builder.trunc(builder.call(read, [source], attrs=["readnone"]), stored)
    either = builder.phi(stored)
    either.add_incoming(value, before)
    either.add_incoming(converted, after)
    return context.data_model_manager[kind].from_data(builder, either)


def _item(context: Any, builder: Any, owner: Any, at: int, kind: Any) -> Any:
    source = _load(builder, owner, FIRST_ITEM + 8 * at, POINTER)
    if isinstance(kind, Borrowed):
        return source
    if isinstance(kind, types.Array):
        return _array(context, builder, source, kind)
    if isinstance(kind, types.Float):
        return _load(builder, source, HEADER, context.get_data_type(kind))
    if isinstance(kind, types.Integer | types.Boolean):
        return _whole_number(context, builder, source, kind)
    return context.make_tuple(builder, kind, [_item(context, builder, source, *own) for own in enumerate(kind)])


extending.register_model(Borrowed)(extending.models.OpaqueModel)
extending.unbox(Borrowed)(lambda _, source, __: extending.NativeValue(source))


@extending.infer_getattr
class Fields(templates.AttributeTemplate):  # type: ignore[misc]
    key = Borrowed

    def generic_resolve(self, owner: Borrowed, name: str) -> Any:
        return owner.fields.get(name)


@extending.lower_getattr_generic(Borrowed)  # type: ignore[untyped-decorator]
def _field(context: Any, builder: Any, owner: Borrowed, source: Any, name: str) -> Any:
    return _item(context, builder, source, list(owner.fields).index(name), owner.fields[name])
