# The table of docs/performance.md.
#   make bench
#   make bench ROWS="reads scale"

.PHONY: bench

bench: build
	go run ./tools/bench -fdtframe ./fdtframe$(shell go env GOEXE) $(ROWS)
