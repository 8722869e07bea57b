"""Speed beside comparable tools: `python -m bessgym.experiments.benchmarks --help`.

Each module here with a `measure(peers)` yields `Ratio`s, and is found by itself.
"""
