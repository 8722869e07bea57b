"""`python -m bessgym` is the `bessgym` command."""

from pkgutil import resolve_name

if __name__ == "__main__":
    resolve_name("bessgym.experiments.cli:main")()
