"""The batch flow: extract a large collection on Dask, in shards, and resume where it stopped."""

from prefect import flow, task
from prefect.cache_policies import NO_CACHE

from tablesmith.batch.driver import BatchOptions, Summary, batching, extract_shard

step = task(cache_policy=NO_CACHE, persist_result=False)  # the output folder is the cache


# `tablesmith batch` gives it a DaskTaskRunner, for this machine or for --cluster.
@flow(name="batch")
def batch(paths: list[str], output: str, options: BatchOptions) -> Summary:
    with batching(output, options) as run:
        run.plan(paths)
        return run.extract(step(extract_shard))
