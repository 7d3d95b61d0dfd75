# Paths are relative to book/.
format: jb-book
root: index
parts:
  - caption: The idea
    chapters:
      - file: 00_sampling_pulses
      - file: explorer
      - file: prony
      - file: shapes
  - caption: The paper, reproduced
    chapters:
      - file: 01_fixed_kernels
      - file: 02_joint_learning
      - file: 03_eleven_samples
      - file: 04_high_order
      - file: 05_sallen_key
      - file: reading
      - file: scorecard
  - caption: Beyond the paper
    chapters:
      - file: building
      - file: likelihood
      - file: 06_beyond
      - file: cascade
      - file: 07_your_capture
  - caption: Manual
    chapters:
      - file: manual/setup
      - file: manual/research
      - file: manual/budgets
      - file: manual/commands
      - file: manual/recovery
      - file: manual/circuit
      - file: manual/files
      - file: manual/calibration
      - file: manual/captures
      - file: manual/api
      - file: manual/formats
      - file: manual/benchmarks
      - file: manual/code
      - file: glossary
      - file: bibliography
