"""A processor under coffea's own machinery, in each of its three modes."""

import pytest
import uproot
from coffea.nanoevents import NanoAODSchema, NanoEventsFactory
from coffea.processor import IterativeExecutor, Runner, accumulate

MODES = ["eager", "virtual", pytest.param("dask", marks=pytest.mark.lazy)]


def under_runner(fileset, processor, schema=NanoAODSchema, tree="Events", chunksize=70):
    runner = Runner(executor=IterativeExecutor(status=False), schema=schema, chunksize=chunksize)
    return runner(fileset, processor, treename=tree)


def in_mode(mode, files, processor):
    """``files`` has one path for each dataset. A Runner reads virtually."""
    if mode == "virtual":
        return under_runner({k: [str(v)] for k, v in files.items()}, processor, chunksize=200)
    if mode == "eager":
        factories = (
            NanoEventsFactory.from_root(
                {str(path): "Events"}, mode="eager", metadata={"dataset": name}
            )
            for name, path in files.items()
        )
        return processor.postprocess(accumulate(processor.process(x.events()) for x in factories))
    import dask
    from coffea.dataset_tools import apply_to_fileset

    fileset = {}
    for name, path in files.items():
        entries = uproot.open(path)["Events"].num_entries
        steps = [[0, entries // 3], [entries // 3, entries]]
        fileset[name] = {"files": {str(path): {"object_path": "Events", "steps": steps}}}
    (output,) = dask.compute(apply_to_fileset(processor, fileset), scheduler="synchronous")
    return processor.postprocess({k: x for own in output.values() for k, x in own.items()})
