"""A formula as compiled programs take it. Its numbers are data, so new ones compile nothing."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from bayes_pf.numerics.runtime import Array
from bayes_pf.rule.evaluate import value_of
from bayes_pf.rule.tree import Apply, Expression, Name, names_in


@jax.tree_util.register_static
@dataclass(frozen=True)
class Shape:
    """An expression with blanks for its numbers and names. Equal ones share a compiled program."""

    expression: Expression


class CompiledFormula(NamedTuple):
    shape: Shape
    numbers: Array  # for the blanks "number 0", "number 1", ...
    inputs: Array  # for the blanks "input 0", ...: where each stands among the inputs

    @classmethod
    def of(
        cls, expression: Expression, inputs: Sequence[str], outputs: Sequence[str] = ()
    ) -> "CompiledFormula":
        numbers: list[float] = []
        named = [name for name in names_in(expression) if name in inputs]

        def blank(node: Expression) -> Expression:
            if isinstance(node, Apply):
                return Apply(node.operation, tuple(map(blank, node.arguments)))
            if isinstance(node, Name):
                kind, names = ("input", named) if node.name in named else ("output", outputs)
                return Name(f"{kind} {names.index(node.name)}")
            numbers.append(node.value)
            return Name(f"number {len(numbers) - 1}")

        shape = Shape(blank(expression))
        places = [inputs.index(name) for name in named]
        return cls(shape, np.array(numbers, float), np.array(places, int))

    def at(self, points: Array, outputs: Array | Sequence[Array] = ()) -> Array:
        """The value at inputs (m, K). `outputs` (outputs, m) fill the blanks "output 0", ..."""
        filling = {"number": self.numbers, "input": points.T[self.inputs], "output": outputs}
        values = {
            f"{kind} {number}": value
            for kind, blanks in filling.items()
            for number, value in enumerate(blanks)
        }
        return jnp.broadcast_to(value_of(self.shape.expression, values, jnp), len(points))
