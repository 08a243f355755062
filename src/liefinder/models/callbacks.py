"""Which of Lightning's callbacks the models can serve."""

from collections.abc import Sequence

from pytorch_lightning import Callback, callbacks

from liefinder.errors import InputError

_AVERAGING = "an average of two solutions is no solution, and L-BFGS must keep its own weights"
# By their names, since not every version of Lightning has them all.
_REFUSED = {
    "BatchSizeFinder": "the loss needs no larger batch. Give batch_size to the data module",
    "LearningRateFinder": "the models have two optimisers, and set their own rates. Give them lr",
    "GradientAccumulationScheduler": "the models step their own optimisers at every batch",
    "StochasticWeightAveraging": _AVERAGING,
    "WeightAveraging": _AVERAGING,
    "ModelPruning": "it would prune all the restarts together. Set weights={'sparsity': ...}",
    "BackboneFinetuning": "the models have no backbone",
    "SpikeDetection": "the models return no loss from a step, as they have one for each restart",
    "BasePredictionWriter": "the models predict nothing. Call result()",
}
_BLIND = (callbacks.ProgressBar, callbacks.ModelSummary)


def refuse_unfit_callbacks(given: Sequence[Callback]) -> None:
    for callback in given:
        for kind in type(callback).__mro__:
            if kind.__module__.startswith("pytorch_lightning.") and kind.__name__ in _REFUSED:
                raise InputError(
                    f"{type(callback).__name__} cannot be used: {_REFUSED[kind.__name__]}. Leave "
                    "it out of the callbacks."
                )


def any_watches_steps(given: Sequence[Callback]) -> bool:
    """Whether some callback may read the training loss at steps of its own choosing."""

    def watches(callback: Callback) -> bool:
        if hasattr(callback, "monitor"):
            return str(callback.monitor).startswith("train/")
        return not isinstance(callback, _BLIND) and not callback.__module__.startswith("liefinder.")

    return any(map(watches, given))
