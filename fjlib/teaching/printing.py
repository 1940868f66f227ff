"""Formulas and tables, shown as a lecturer would write them."""

import math
from typing import Any

import pandas as pd
import sympy as sp
from IPython.display import Math, display
from sympy.printing.latex import LatexPrinter

_BELOW_ONE = {"rho", "q"}  # loads and shares, in the course's notation


class _Printer(LatexPrinter):
    """Writes H_n, and ρ/(1 − ρ) where SymPy would write −ρ/(ρ − 1)."""

    def _print_harmonic(self, expr: Any, exp: str | None = None) -> str:
        return f"H_{{{self._print(expr.args[0])}}}" + (f"^{{{exp}}}" if exp else "")

    def _as_ordered_terms(self, expr: Any, order: Any = None) -> list[Any]:
        terms = super()._as_ordered_terms(expr, order)
        return sorted(terms, key=lambda term: term.could_extract_minus_sign())

    def _print_Mul(self, expr: Any) -> str:
        number, factors = expr.as_coeff_mul()
        powers = [list(factor.as_base_exp()) for factor in factors]
        differences = [
            power
            for power in powers
            if power[0].is_Add
            and power[1].is_Integer
            and any(term.could_extract_minus_sign() for term in power[0].args)
        ]
        for power in differences:
            if power[0].as_coeff_Add()[0] < 0 and _BELOW_ONE & set(map(str, power[0].atoms())):
                number, power[0] = number * (-1) ** power[1], -power[0]
        for power in differences:
            if number < 0 and power[1] % 2 and power[0].as_coeff_Add()[0] == 0:
                number, power[0] = -number, -power[0]
        turned = sp.Mul(number, *(base**exponent for base, exponent in powers))
        if turned.is_Pow and turned != expr:
            return self._print(turned)
        return super()._print_Mul(turned if differences and turned.is_Mul else expr)


def show(*parts: Any) -> None:
    """Typeset one line of mathematics in a notebook.

    Parameters
    ----------
    *parts
        Strings are LaTeX. Anything else goes through SymPy's printer.

    Examples
    --------
    >>> import sympy as sp
    >>> show("E[T] =", sp.harmonic(sp.Symbol("n")))
    E[T] = H_{n}
    """
    latex = _Printer({"ln_notation": True}).doprint
    line = Math(" ".join(part if isinstance(part, str) else latex(part) for part in parts))
    # nbval passes over LaTeX, so the plain text carries the formula for it to compare.
    display({"text/latex": line._repr_latex_(), "text/plain": line.data}, raw=True)


def _in_digits(value: float, digits: int) -> str:
    """As 12300, 0.500 or 1.23e-09."""
    if value == 0 or not math.isfinite(value):
        return f"{value:zg}"
    scientific = f"{value:.{digits - 1}e}"
    exponent = int(scientific.partition("e")[2])
    decimals = max(digits - 1 - exponent, 0)
    return f"{float(scientific):.{decimals}f}" if exponent >= -6 else scientific


def table(data: Any, decimals: int = 4, *, significant: int | None = None, **frame: Any) -> None:
    """Show a table in a notebook. Floats are rounded, so that it is the same on other machines.

    Parameters
    ----------
    data : object
        Whatever `pandas.DataFrame` takes. Text stays text.
    decimals : int
        How many decimals a float keeps.
    significant : int, optional
        How many significant digits it keeps instead.
    **frame
        Further keywords for `pandas.DataFrame`.

    Examples
    --------
    >>> table([[2, 3 / 2], [3, 11 / 6]], 2, columns=["branches", "mean"])
    branches mean
           2 1.50
           3 1.83
    """

    def cell(value: Any) -> str:
        if isinstance(value, float) and not hasattr(value, "low"):
            if pd.isna(value):
                return ""
            return _in_digits(value, significant) if significant else f"{value:z.{decimals}f}"
        return "" if value is None else str(value)

    if isinstance(data, list | dict):
        frame["dtype"] = object  # or pandas turns ints and estimates into floats
    rows = pd.DataFrame(data, **frame)
    text = rows.map(cell)
    labelled = not isinstance(rows.index, pd.RangeIndex)
    with pd.option_context("display.max_colwidth", None):
        # MathJax would read a pair of dollar signs in a name as a formula.
        html = text.to_html(index=labelled, border=0, classes="tex2jax_ignore mathjax_ignore")
        plain = text.to_string(index=labelled)
    html = html.replace("$", "<span>$</span>")
    display({"text/html": html, "text/plain": plain}, raw=True)
