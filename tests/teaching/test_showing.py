import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.cbook import is_math_text
from matplotlib.colors import same_color

from fjlib import markov
from fjlib.teaching import (
    ORANGE,
    ForkJoin,
    Queue,
    canvas,
    draw_chain,
    draw_network,
    literal,
    printing,
)

rho, mu, lam, n = sp.symbols("rho mu lambda n", positive=True)


@pytest.fixture
def shown(monkeypatch):
    outputs = []
    monkeypatch.setattr(printing, "display", lambda data, raw: outputs.append(data))
    return outputs


@pytest.mark.parametrize(
    ("formula", "latex"),
    [
        (-rho / (rho - 1), r"\frac{\rho}{1 - \rho}"),
        (-rho / (rho - 1) ** 2, r"- \frac{\rho}{\left(1 - \rho\right)^{2}}"),
        (-1 / (lam - mu), r"\frac{1}{\mu - \lambda}"),
        (sp.harmonic(n - 1) / mu, r"\frac{H_{n - 1}}{\mu}"),
    ],
)
def test_formulas_keep_their_sign(formula, latex, shown):
    printing.show(formula)
    assert shown[0]["text/plain"] == latex


def test_names_stay_text_in_tables(shown):
    printing.table({"mean": [1.23456]}, 2, index=["<b>$a$</b>"])
    assert "&lt;b&gt;<span>$</span>a<span>$</span>" in shown[0]["text/html"]
    assert "1.23<" in shown[0]["text/html"]


@given(st.text("$\\a{^\n", max_size=30))
def test_names_stay_text_in_plots(name):
    assert not is_math_text(literal(name))


def test_a_state_diagram_has_every_state_and_rate():
    _, ax = canvas()
    draw_chain(
        ax, markov.Chain(0, lambda s: [(1 - s, 2 * mu if s else lam), (s, s)]), lambda s: (s, 0)
    )
    assert sorted(text.get_text() for text in ax.texts) == ["0", "1", "1", "2μ", "λ"]


def test_a_network_diagram_has_every_server():
    _, ax = canvas()
    draw_network(ax, [Queue(["a", "b"]), ForkJoin([Queue("c"), None, Queue("d")])], loop="e")
    assert {text.get_text() for text in ax.texts} >= {*"abcde", "fork", "join", "⋮"}


def test_jobs_are_drawn_from_the_join_backwards_and_a_long_line_is_counted():
    _, ax = canvas()
    draw_network(ax, [ForkJoin([Queue("idle", jobs=range(1, 8), done=[0])])])
    left_to_right = sorted(ax.texts, key=lambda text: text.get_position()[0])
    words = [text.get_text() for text in left_to_right if text.get_text()]
    assert words == ["fork", "+4", "D", "C", "B", "A", "join"]


def test_the_token_lights_its_state_and_an_arrow_can_go_round():
    _, ax = canvas()
    ring = markov.Chain(0, lambda s: [((s + 1) % 3, 1)])
    corners = {(2, 0): [(2, -1), (0, -1)]}
    draw_chain(ax, ring, lambda s: (s, 0), via=lambda *move: corners.get(move, []), token=[1, 2, 0])
    lit = [same_color(patch.get_facecolor(), ORANGE) for patch in ax.patches]
    arrows = ax.collections[0]
    assert lit == [True, False, False]
    assert [same_color(colour, ORANGE) for colour in arrows.get_colors()] == [False, False, True]
    straight, _, way_round = (points[:, 1].min() for points in arrows.get_segments())
    assert way_round < straight - 1
