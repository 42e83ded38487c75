"""The quantize stage."""

import logging
from dataclasses import asdict, replace

from fdsic.model.choice import choose
from fdsic.quantize.design import save_design
from fdsic.quantize.fit.convert import Converter
from fdsic.quantize.fit.designer import make_design
from fdsic.quantize.options import BEST, QuantizeOptions, require_buildable
from fdsic.quantize.stimulus import make_stimulus
from fdsic.stages.figures import design_figures
from fdsic.stages.train import require_useful
from fdsic.stages.verdict import judge
from fdsic.store.directory import DESIGN, RunDirectory
from fdsic.store.stored import Stored

log = logging.getLogger("fdsic")


def quantize(directory: RunDirectory, options: QuantizeOptions) -> None:
    with directory.redo("quantize", (DESIGN,)) as draft:
        stored = Stored(directory, "train")
        asked = options = options.defaulting_to(stored.train_options.canceller)
        require_buildable(options, stored.train_options)
        chosen = {}
        if options.canceller == BEST:
            choice = choose(stored.trained, stored.dataset)
            log.info("Choosing the %s canceller: %s", choice.kind.title, choice.reason)
            options = replace(options, canceller=choice.kind.canceller, basis=choice.kind.basis or options.basis)
            chosen = {"best": {"name": choice.kind.title, "reason": choice.reason}}
        log.info("Converting the %s canceller to fixed point", options.canceller)
        stimulus = make_stimulus(stored.dataset, options.tx_scale, options.rx_scale)
        converter = Converter(stored.trained[options.kind], stimulus)
        design = make_design(converter, options)
        figures = design_figures(design, converter)
        remedy = "Give wider words" + (", or smaller tracking steps." if options.track else ".")
        require_useful("this fixed-point design", figures["cancellation_db"], remedy)
        warnings = judge(design, converter, options, figures)
        for warning in warnings:
            log.warning(warning)
        save_design(draft.folder / DESIGN, design)
        draft.results = {"quantize": {**figures, **chosen, "warnings": warnings, "options": asdict(asked)}}
