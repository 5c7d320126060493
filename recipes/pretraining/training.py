"""The long training loop, with a schedule for the learning rate and checkpoints to resume from."""

import sys
from dataclasses import dataclass
from pathlib import Path

import torch

from forecastkit.models.camul.examples import Examples
from forecastkit.models.camul.loss import loss
from forecastkit.models.camul.network import Network
from recipes.pretraining.shards import Shards
from recipes.pretraining.soap import Soap

_WARM_UP, _CHECKPOINT_EVERY = 50, 500


@dataclass(frozen=True)
class Plan:
    steps: int = 2_000
    learning_rate: float = 3e-3
    batch_size: int = 1024
    weight_decay: float = 0.2
    input_noise: float = 0.05
    """Blurs the views' summaries, so that an example is harder to learn by heart."""
    seed: int = 0

    def rate(self, step: int) -> float:
        """It rises quickly, holds, and falls to nothing over the last 70% of the steps."""
        share = min((step + 1) / _WARM_UP, 1, (self.steps - step) / (0.7 * self.steps))
        return share * self.learning_rate


def train(network: Network, streams: dict[Shards, float], plan: Plan, checkpoint: Path) -> None:
    """`streams` gives each source of examples its share of a batch. A run that resumes from the
    checkpoint ends with the same weights as one that was never stopped."""
    device, first = next(network.parameters()).device, 0
    torch.backends.cuda.matmul.allow_tf32 = True
    optimiser = Soap(network.parameters(), plan.learning_rate, plan.weight_decay)
    if checkpoint.exists():
        saved = torch.load(checkpoint, map_location=device, weights_only=True)
        network.load_state_dict(saved["network"])
        optimiser.load_state_dict(saved["optimiser"])
        first = saved["steps"]
        print(f"Resuming after step {first:,}.", file=sys.stderr)
    noise, losses = torch.Generator(device), []
    for step in range(first, plan.steps):
        number = plan.seed * plan.steps + step
        sizes = {each: round(share * plan.batch_size) for each, share in streams.items()}
        batch = Examples.concat([each.batch(number, size) for each, size in sizes.items()])
        batch = batch.to(device)
        noise.manual_seed(number)
        for summary in (batch.inputs.summaries, batch.inputs.side_summaries):
            summary += plan.input_noise * torch.empty_like(summary).normal_(generator=noise)
        optimiser.param_groups[0]["lr"] = plan.rate(step)
        optimiser.zero_grad()
        (error := loss(network(batch.inputs), batch)).backward()
        if torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0).isfinite():
            optimiser.step()
        losses.append(error.detach())
        if (step + 1) % _CHECKPOINT_EVERY == 0 or step + 1 == plan.steps:
            state = {"network": network.state_dict(), "optimiser": optimiser.state_dict()}
            torch.save(state | {"steps": step + 1}, partial := checkpoint.with_suffix(".partial"))
            partial.replace(checkpoint)
            typical, losses = torch.stack(losses).median(), []
            print(f"Step {step + 1:,} of {plan.steps:,}: loss {typical:.4f}", file=sys.stderr)
