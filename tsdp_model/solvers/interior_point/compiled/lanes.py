"""Two types for compiled loops: a register of eight numbers, and a matrix without checks.

Numba vectorizes only long innermost loops, and small matrices have none. Registers have the arithmetic of
numbers, lane by lane. A view is a pointer with two strides, and is indexed by [i] or [i, j].
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 8
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_POSITION = ir.IntType(32)


class _Register(types.Type):
    def __init__(self) -> None:
        super().__init__("Register")


class _View(types.Type):
    def __init__(self, item: Any) -> None:
        self.item = item
        super().__init__(f"View({item})")


_REGISTER = _Register()


@register_model(_Register)
class _RegisterModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


@register_model(_View)
class _ViewModel(models.StructModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        members = [("data", types.CPointer(numba_type.item)), ("down", types.intp), ("across", types.intp)]
        super().__init__(manager, numba_type, members)


def _view_maker(item_of: Callable[[Any], Any]) -> Any:
    def make(_: Any, array: Any, start: Any, width: Any) -> Any:
        view = _View(item_of(array))

        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            data = builder.gep(context.make_array(array)(context, builder, args[0]).data, [args[1]])
            pointer = builder.bitcast(data, context.get_value_type(view.item).as_pointer())
            return cgutils.make_anonymous_struct(builder, [pointer, args[2], args[2].type(1)])

        return view(array, types.intp, types.intp), generate

    return intrinsic(make)


# (array, start, width): the array's entries from `start` on, in rows of `width` numbers or registers.
numbers = _view_maker(lambda array: array.dtype)
registers = _view_maker(lambda array: _REGISTER)


@intrinsic
def transposed(_: Any, view: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return cgutils.make_anonymous_struct(builder, [builder.extract_value(args[0], k) for k in (0, 2, 1)])

    return view(view), generate


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data, down, across = (builder.extract_value(args[0], k) for k in range(3))
    kind = signature.args[1]
    if isinstance(kind, types.Integer):
        return builder.gep(data, [context.cast(builder, args[1], kind, types.intp)])
    i, j = (context.cast(builder, builder.extract_value(args[1], k), kind[k], types.intp) for k in range(2))
    return builder.gep(data, [builder.add(builder.mul(i, down), builder.mul(j, across))])


@type_callable(operator.getitem)
def _type_read(_: Any) -> Any:
    return lambda view, index: view.item if isinstance(view, _View) else None


@type_callable(operator.setitem)
def _type_write(_: Any) -> Any:
    return lambda view, index, value: types.none if isinstance(view, _View) else None


@lower_builtin(operator.getitem, _View, types.Any)
def _read(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.load(_address(context, builder, signature, args), align=4)


@lower_builtin(operator.setitem, _View, types.Any, types.Any)
def _write(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    value = _converted(context, builder, args[2], signature.args[2], signature.args[0].item)
    builder.store(value, _address(context, builder, signature, args), align=4)
    return context.get_dummy_value()


def _converted(context: Any, builder: Any, value: Any, kind: Any, wanted: Any = _REGISTER) -> Any:
    """A number becomes a register with that number in every lane."""
    if wanted != _REGISTER or kind == _REGISTER:
        return context.cast(builder, value, kind, wanted)
    first = builder.insert_element(
        _VECTOR(None), context.cast(builder, value, kind, types.float64), _POSITION(0)
    )
    return builder.shuffle_vector(first, first, ir.VectorType(_POSITION, LANES)(None))


def _define_arithmetic(function: Any, instruction: str) -> None:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        a, b = (_converted(context, builder, *pair) for pair in zip(args, signature.args, strict=True))
        return getattr(builder, instruction)(a, b, flags=("contract",))

    type_callable(function)(lambda _: lambda a, b: _REGISTER if _REGISTER in (a, b) else None)
    for kinds in ((_Register, _Register), (_Register, types.Number), (types.Number, _Register)):
        lower_builtin(function, *kinds)(generate)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define_arithmetic(getattr(operator, _name), _instruction)
    _define_arithmetic(getattr(operator, f"i{_name}"), _instruction)


def _call(builder: Any, name: str, result: Any, *args: Any) -> Any:
    kind = ir.FunctionType(result, [arg.type for arg in args])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f64")
    return builder.call(function, args, fastmath=("reassoc",))


@intrinsic
def spread(_: Any, number: Any) -> Any:
    return _REGISTER(number), lambda context, builder, _, args: _converted(context, builder, args[0], number)


@intrinsic
def root(_: Any, a: Any) -> Any:
    return a(a), lambda context, builder, _, args: _call(builder, "sqrt", _VECTOR, *args)


@intrinsic
def with_sign(_: Any, a: Any, sign: Any) -> Any:
    return a(a, sign), lambda context, builder, _, args: _call(builder, "copysign", _VECTOR, *args)


@intrinsic
def total(_: Any, a: Any) -> Any:
    """The sum of the lanes."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _call(builder, "vector.reduce.fadd", ir.DoubleType(), ir.DoubleType()(-0.0), args[0])

    return types.float64(a), generate


@intrinsic
def is_positive(_: Any, a: Any) -> Any:
    """Whether every lane is."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered(">", args[0], _VECTOR(None)), ir.IntType(LANES))
        return builder.icmp_signed("==", bits, bits.type(-1))

    return types.boolean(a), generate
