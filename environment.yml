# For conda users; `make` needs no conda. The pins stand in pyproject.toml, as the extra `pinned`.
# libngspice is left out, since conda-forge has none for Apple Silicon: see book/manual/setup.md.
name: fri
channels: [conda-forge]
dependencies:
  - python=3.11
  - make
  - pip
  - pip:
      - --extra-index-url https://download.pytorch.org/whl/cpu
      - --editable .[pinned]
