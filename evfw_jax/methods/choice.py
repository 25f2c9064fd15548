"""From the name of a method to its code, which is imported only then."""

from evfw_jax.methods.loop import evolve
from evfw_jax.methods.paper import PaperSteps
from evfw_jax.steps.run import Run


def search(run: Run) -> str:
    """Run the method of the settings, and return why it stopped."""
    if run.settings.method == "buy-none":
        return "finished"
    if run.settings.method == "exact":
        from evfw_jax.methods.exact import solve_exactly

        return solve_exactly(run)
    if run.settings.method == "guided":
        from evfw_jax.methods.guided import solve_guided

        return solve_guided(run)
    return evolve(run, PaperSteps(run))
