site_name: popc
site_description: Global polynomial optimization and sums-of-squares programs, with exact proofs

# Links name files, so the built site also opens straight from disk.
use_directory_urls: false

theme:
  name: material
  font: false # Web fonts would come from another host.
  palette:
    primary: indigo
  features:
    - content.code.copy
    - navigation.footer
    - navigation.indexes
    - navigation.sections
    - navigation.tabs

extra_css:
  - style.css

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - tables
  - toc:
      permalink: true
      toc_depth: 3

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_section_style: list
            filters: ["!^_"]
            members_order: source
            separate_signature: true
            show_labels: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - Guides:
      - guides/index.md
      - Optimize:
          - guides/modelling.md
          - guides/functions.md
          - guides/choosing-a-relaxation.md
          - guides/symmetry.md
          - guides/complex-variables.md
          - guides/operators.md
          - guides/power-flow.md
          - guides/pyomo-and-ampl.md
          - guides/parallel.md
      - Prove:
          - guides/certificates.md
          - guides/sos-programs.md
          - guides/bisection-and-alternation.md
          - guides/inequalities.md
          - guides/copositivity.md
      - Connect and extend:
          - guides/multipliers.md
          - guides/exporting.md
          - Come from other tools: guides/other-tools.md
          - guides/patterns.md
          - guides/writing-a-pass.md
      - Troubleshoot:
          - guides/why-did-it-fail.md
          - guides/why-not-certified.md
          - guides/why-is-it-slow.md
          - guides/why-undecided.md
  - Gallery:
      - gallery/index.md
      - Control:
          - gallery/region-of-attraction.md
          - gallery/pendulum.md
      - Power:
          - gallery/power-flow.md
      - Quantum:
          - gallery/tsirelson.md
          - gallery/randomness.md
          - gallery/spin-chain.md
      - Signals:
          - gallery/polyphase-code.md
      - Combinatorics:
          - gallery/max-cut.md
      - Geometry:
          - gallery/distance.md
          - gallery/facility-location.md
          - gallery/inverse-kinematics.md
  - Reference:
      - reference/index.md
      - Input:
          - reference/language.md
          - reference/sos-programs.md
          - reference/input-formats.md
          - reference/matpower.md
          - reference/limits.md
      - Methods:
          - reference/passes.md
          - reference/papers.md
          - reference/search.md
          - reference/solvers.md
      - Output:
          - reference/results.md
          - reference/json.md
          - reference/duals.md
          - reference/certificate-format.md
      - Interfaces:
          - reference/command-line.md
          - Python API:
              - reference/api/index.md
              - reference/api/problems.md
              - reference/api/solving.md
              - reference/api/results.md
              - reference/api/sos-programs.md
              - reference/api/operators.md
              - reference/api/patterns.md
              - reference/api/copositivity.md
              - reference/api/plots.md
              - reference/api/passes.md
              - reference/api/errors.md
      - Background:
          - reference/glossary.md
          - reference/performance.md
  - Maintainers:
      - maintainers/index.md
      - architecture.md
      - maintainers/trusted-core.md
      - maintainers/methods.md
      - maintainers/extending.md
      - maintainers/search.md
      - maintainers/solvers.md
      - maintainers/certification.md
      - maintainers/sos-programs.md
      - maintainers/benchmarks.md
      - maintainers/manual.md
