"""The learned warp of outputs that are scaled to run from 0 to 1 over the runs.

It is a shifted power: its slope is (1 + c·y) to the minus `power`. A power of 1 is a log, which
undoes a product; 2 is a reciprocal, which undoes a pole. The `bend` is the log of the slope at 0
over the slope at 1, so a positive one draws in a long upper tail. On the steep side, where a log
would end, the warp carries on straight: no output is ever ruled out.
"""

from typing import NamedTuple

import jax.numpy as jnp

from bayes_pf.numerics.runtime import Array, Numbers

_LARGEST_LOG = 200.0
# past the inverse's pole, the output's log rises at this slope, so that it never stops rising
_PAST_THE_POLE = 1e3


class Warp(NamedTuple):
    bend: Array
    power: Numbers = 1.0
    # On the steep side beyond the runs, the log of the slope grows by this many times the bend, and
    # then the warp is straight.
    follow: Numbers = 0.0

    def forward(self, outputs: Array) -> Array:
        y = self._mirrored(outputs) * jnp.expm1(self._span)
        end = jnp.expm1(self._straight_from)
        straight = jnp.minimum(y - end, 0) * self._steepest
        curved = self._box_cox(jnp.log1p(jnp.maximum(y, end)))
        return self._mirrored((curved + straight) / self._box_cox(self._span))

    def inverse(self, warped: Array) -> Array:
        w = self._mirrored(warped) * self._box_cox(self._span)
        end = self._box_cox(self._straight_from)
        straight = jnp.minimum(w - end, 0) / self._steepest
        scaled = self._exponent * jnp.maximum(w, end)
        before_pole = jnp.maximum(scaled, 1e-12 - 1)
        log = jnp.log1p(before_pole) / self._exponent + _PAST_THE_POLE * (before_pole - scaled)
        y = jnp.expm1(jnp.minimum(log, _LARGEST_LOG)) + straight
        return self._mirrored(y / jnp.expm1(self._span))

    def log_slope(self, outputs: Array) -> Array:
        """The log of the derivative of `forward`, for outputs from 0 to 1."""
        c = jnp.expm1(self._span)
        at_zero = jnp.log(c / self._box_cox(self._span))
        return at_zero - self.power * jnp.log1p(c * self._mirrored(outputs))

    @property
    def _span(self) -> Array:
        """log(1 + c), for the c of the slope (1 + c·y)^−power."""
        return jnp.maximum(jnp.abs(self.bend), 1e-9) / self.power

    @property
    def _straight_from(self) -> Array:
        """The value of log(1 + c·y) under which the warp is a straight line."""
        return jnp.maximum(-self.follow * self._span, -20.0)

    @property
    def _steepest(self) -> Array:
        return jnp.exp(-self.power * self._straight_from)

    @property
    def _exponent(self) -> Array:
        return jnp.where(jnp.abs(1 - self.power) < 1e-9, 1e-9, 1 - self.power)

    def _box_cox(self, log: Array) -> Array:
        return jnp.expm1(self._exponent * log) / self._exponent

    def _mirrored(self, values: Array) -> Array:
        """A negative bend is the mirror image of a positive one, about ½."""
        return jnp.where(self.bend < 0, 1 - values, values)
