# Needs only Python and make: uv is installed under .uv/, and the locked packages under .venv/.
PYTHON ?= python3
UV := .uv/bin/uv
RUN := $(UV) run --frozen
PYTEST := $(RUN) --group test pytest -n 2 --dist loadfile --no-loadscope-reorder

.PHONY: run install test test-all lint benchmark docs

run: $(UV)
	@$(RUN) maille refresh $(ARGS)

# Some containers forbid writing bytecode later, and each command would then compile the libraries again.
install: $(UV)
	$(UV) sync --frozen --compile-bytecode --inexact --group test --group lint
	$(RUN) python -m compileall -q assets kernels maille sql warehouse -x warehouse/data

test: $(UV)
	$(PYTEST) -m "not thorough" $(ARGS)

test-all: $(UV)
	$(PYTEST) $(ARGS)

# mypy does not follow the package's folder mapping, so it reads a copy laid out as the wheel is.
lint: $(UV)
	$(RUN) --group lint ruff check .
	$(RUN) --group lint ruff format --check .
	rm -rf build/typed && mkdir -p build/typed
	cp -R maille build/typed/
	tar -cf - --exclude warehouse/data assets kernels sql warehouse | tar -xf - -C build/typed/maille
	$(RUN) --group lint --directory build/typed mypy --config-file ../../pyproject.toml --cache-dir ../../.mypy_cache maille

benchmark: $(UV)
	@$(RUN) --group benchmark python -m benchmarks $(ARGS)

docs: $(UV)
	$(RUN) python docs/generate.py

$(UV):
	$(PYTHON) -m venv .uv
	.uv/bin/python -m pip install --quiet --disable-pip-version-check "uv>=0.9"
