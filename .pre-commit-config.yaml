# The hooks run the tools in .venv, so that they agree with CI.
repos:
  - repo: local
    hooks:
      - id: lint
        name: ruff and import directions
        entry: make lint
        language: system
        types: [python]
        pass_filenames: false
      - id: typecheck
        name: mypy
        entry: make typecheck
        language: system
        files: ^src/
        pass_filenames: false
