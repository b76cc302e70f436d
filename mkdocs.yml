site_name: xdsl-pcm
site_dir: build/site
use_directory_urls: false
strict: true
exclude_docs: tools/
hooks: [docs/tools/site_hooks.py]

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true }

validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn

nav:
  - Start: [Overview: index.md, tutorial.md, glossary.md]
  - Using it:
      [compiling.md, sampler.md, estimator.md, devices.md, providers.md, profiles.md, static.md, check.md]
  - Formats: [language.md, outputs.md, qir.md]
  - The compiler: [method.md, dialects.md, passes.md, writing-a-pass.md, architecture.md, benchmarks.md]
  - Reference: [reference/python.md, reference/passes.md, reference/operations.md]
