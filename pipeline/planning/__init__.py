"""From a study to ensembles, tiles, batches and a forecast. Nothing here reads or writes."""
