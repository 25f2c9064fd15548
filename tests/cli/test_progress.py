from evfw_jax import Progress
from evfw_jax.cli.progress import ProgressLine
from evfw_jax.device.clock import Clock


def test_the_line_moves_while_a_kernel_compiles_and_shows_the_limit():
    now = [0.0]
    line = ProgressLine(60, "starting", lambda: now[0])

    def after(seconds):
        now[0] += seconds
        return " ".join(line.__rich__().split())

    assert after(0.5) == "starting 0.5 of 60 s"
    line.update(Progress("rounding", 1, 2.0, 200, 199))
    with Clock().compiling():
        assert [after(1), after(2)] == [
            f"compiling {s}.0 s 2.0 of 60 s cycle 1 cost 200.0000 gap 0.500%" for s in (1, 3)
        ]
    assert after(1).startswith("rounding 3.0 of 60 s")
