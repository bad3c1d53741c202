# Each of `demo` and `test` sets up its own virtual environment.
PYTHON ?= python3

.PHONY: demo test lint clean

demo: .venv-demo/ready
	.venv-demo/bin/fepost run examples_meshes/overpack.toml -o out/overpack.vtu
	@echo
	@echo "Open out/overpack.vtu in ParaView, or run: .venv-demo/bin/fepost view out/overpack.vtu"

test: .venv-test/ready
	.venv-test/bin/python -m pytest -n auto --maxprocesses 4 --dist loadfile

lint: .venv-test/ready
	.venv-test/bin/ruff check .
	.venv-test/bin/ruff format --check .
	.venv-test/bin/mypy
	.venv-test/bin/lint-imports

clean:
	rm -rf .venv-demo .venv-test out build dist

.venv-test/ready: EXTRAS = [dev]
.venv-%/ready: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit("fepost needs Python 3.11 or later. Name one: make PYTHON=python3.11 ..." if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv .venv-$*
	.venv-$*/bin/python -m pip install --quiet --disable-pip-version-check --editable ".$(EXTRAS)"
	touch $@
