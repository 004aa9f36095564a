"""Compiles or loads the kernels before a live source starts, so that its buffer does not overflow meanwhile."""

import logging

import numpy as np

from daemon.config import Config
from daemon.config.cut import CutConfig, CutValues
from daemon.outputs import Outputs
from daemon.pipeline.feed import Feed
from daemon.pipeline.pipeline import Pipeline
from drivers.samples import Block, Stream

log = logging.getLogger(__name__)

RATE_HZ = 2000.0
RPM = 1200.0


def warm_up(config: Config) -> None:
    """Takes a made-up cut by each shape of tool through a pipeline of its own, whose messages go nowhere."""
    log.info("preparing the numerical code; the first start after an install takes a minute")
    names = [name for table in (config.force, config.power) if table for name in table.signal_names()]
    time_s = np.arange(6 * RATE_HZ) / RATE_HZ
    for tool in {(tool.shape, tool.edge_radius_um is None): tool for tool in config.tools}.values():
        size_mm = tool.diameter_mm or 10.0
        depth_mm = tool.profile_mm[-1][1] if tool.profile_mm else size_mm / 10
        cut = CutConfig(
            spindle_rpm=RPM, feed_mm_min=size_mm * 10, axial_depth_mm=depth_mm, radial_depth_mm=size_mm
        )
        alone = {"tools": [tool.model_copy(update={"cut": CutValues()})], "cut": cut, "sections": []}
        pipeline = Pipeline(
            config.model_copy(update=alone), Outputs([lambda payload: None], quiet=True, with_outlooks=True)
        )
        wave = 1.5 + np.sin(2 * np.pi * (tool.teeth or 1) * RPM / 60 * time_s)
        feed = Feed("warm-up", Stream(tuple(names), ("",) * len(names), RATE_HZ))
        pipeline.open(feed)
        pipeline.push(
            feed, Block(0, np.tile(wave * np.where(time_s < 2, 0.01, 20 * size_mm), (len(names), 1)))
        )
        pipeline.close(feed)
