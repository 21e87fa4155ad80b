"""The forward pass on a GPU, by the library of Chronos's makers."""

import shutil
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from sitecast.models.distributions import Array
from sitecast.models.pretrained.network import Network


class Accelerated(Network):
    """A network whose passes `chronos-forecasting` makes, on one of PyTorch's devices."""

    def __init__(self, network: Network, folder: Path, device: str) -> None:
        super().__init__(network.config, {})
        self.related, self.device, self._reach = network.related, device, network.reach
        pipeline = import_module("chronos").BaseChronosPipeline
        self._model = pipeline.from_pretrained(str(folder)).model.to(device).eval()

    @property
    def reach(self) -> int:
        return self._reach

    def forward(self, past: Array, future: Array) -> Array:
        torch = import_module("torch")
        inputs = {"context": past.astype(np.float32)}
        patches = {}
        if self.related:
            inputs["future_covariates"] = future.astype(np.float32)
            inputs["group_ids"] = np.zeros(len(past), np.int64)
            patches["num_output_patches"] = -(-future.shape[1] // self.patch)
        tensors = {key: torch.from_numpy(value).to(self.device) for key, value in inputs.items()}
        with torch.inference_mode():
            quantiles = self._model(**tensors, **patches).quantile_preds.double().cpu().numpy()
        return quantiles.swapaxes(0, 1)[..., : future.shape[1]]


def if_possible(network: Network, folder: Path) -> Network:
    """The network on a GPU if there is one, and otherwise as it is."""
    # PyTorch takes seconds to import, so the driver is looked for first.
    if not (shutil.which("nvidia-smi") and find_spec("torch") and find_spec("chronos")):
        return network
    try:
        if import_module("torch").cuda.is_available():
            return Accelerated(network, folder, "cuda")
    except Exception as error:  # a GPU that is full, or libraries that do not match
        network.notes = [f"run on the processor, since the GPU failed: {error}"[:200]]
    return network
