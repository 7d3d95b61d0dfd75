# For conda users; `make` needs no conda. With this environment active, `make` completes it with
# the pins of pyproject.toml, torch's CPU build and libngspice: see book/manual/setup.md.
name: fri
channels: [conda-forge]
dependencies:
  - python=3.11
  - make
  - pip
