# The C library's targets, included by the Makefile. hardware/porting.md describes them.
.PHONY: c8051 c-vectors

# The names are read from the environment, so that they may hold spaces and quotes.
export RECORDING IMAGE VECTORS EPOCHS

c8051: $(VENV)/installed
	@python -m hardware.c.bench.c8051 $${RECORDING:+"--recording=$$RECORDING"} $${IMAGE:+"--image=$$IMAGE"} $(OPTIONS)

c-vectors: $(VENV)/installed
	@python -m hardware.c.bench.vectors -- "$${VECTORS:-vectors}" "$${EPOCHS:-epochs.csv}"
