"""From a training loop of your own to checked RTL. Put your capture in the place of the simulated radio."""

import torch
from torch import nn

from fdsic import Run, Source, TrainOptions

EPOCHS, BATCH = 40, 256

capture = Source()  # or Source("radio.mat")
run = Run("runs/own")
run.train(capture, TrainOptions(only="linear"))  # finds the delay, and splits the capture
data = run.dataset()
inputs, targets = torch.from_numpy(data.inputs), torch.from_numpy(data.targets)

torch.manual_seed(0)
network = nn.Sequential(nn.Linear(inputs.shape[1], 12), nn.ReLU(), nn.Linear(12, 8), nn.ReLU(), nn.Linear(8, 2))
optimiser = torch.optim.Adam(network.parameters(), lr=0.02)
schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, EPOCHS)
rows = torch.arange(len(inputs))[data.training]
for _ in range(EPOCHS):
    for batch in rows[torch.randperm(len(rows))].split(BATCH):
        optimiser.zero_grad()
        nn.functional.mse_loss(network(inputs[batch]), targets[batch]).backward()
        optimiser.step()
    schedule.step()
own_db = data.cancellation_db(network(inputs[data.test]).detach().numpy(), data.test)

results = run.run(capture, TrainOptions(only="network"), network=network)
print(f"In torch: {own_db:.2f} dB on simulated data")
print(f"In RTL: {results['sim']['cancellation_db']:.2f} dB, with {results['sim']['mismatches']} mismatches")
print("The core:", run.path / "rtl" / "fdsic_canceller.v")
