"""What a run hands to a user's own tools: its network as a file, and its core as an Amaranth component."""

from pathlib import Path
from typing import TYPE_CHECKING

from fdsic.common.errors import FdsicError
from fdsic.common.outputs import new_outputs
from fdsic.interface.manifest import register_map_for
from fdsic.interface.options import CoreOptions
from fdsic.model.cancellers.network import Network
from fdsic.model.exchange.export import exported
from fdsic.model.kinds import NETWORK
from fdsic.store.stored import Stored

if TYPE_CHECKING:
    from fdsic.hdl.component import Canceller


def export(stored: Stored, output: Path, force: bool) -> None:
    if stored.dataset.channels.are_several:
        raise FdsicError("export is for one transmitter and one receiver. `Run.coefficients` has these networks.")
    network = stored.trained[NETWORK]
    assert isinstance(network, Network)
    content = exported(network, stored.dataset, output)
    with new_outputs([output], stored.directory.own_files(), force=force) as (draft,):
        draft.write_bytes(content)


def component(stored: Stored, options: CoreOptions | None) -> "Canceller":
    """With no options, those of the run's core, so that the two take the same writes."""
    from fdsic.hdl.component import Canceller

    if options and options.radio:
        raise FdsicError("the component is the bare core. Drop `radio`, or emit the radio with `verilog`.")
    options = options or CoreOptions(**stored.results.get("verilog", {}).get("options", {}))
    return Canceller(register_map_for(stored.design, options), options.cycles_per_sample, options.samples_per_clock)
