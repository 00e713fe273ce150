# From the checkout: conda env create --file envs/environment.yaml
# conda supplies Python, and pip the rest, at the versions that the tests use.
name: wavematch
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - --constraint constraints.txt
      - --editable ..
