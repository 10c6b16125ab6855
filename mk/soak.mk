FUZZTIME ?= 2m
SOAK_TESTS ?= ^Test(Faults|Kills|TakeOver|Outages|Disk|Oversize|Leaks)

.PHONY: soak fuzz

# SOAK_FLAGS can hold -seed N, or -churn 1h.
soak:
	go test -v -count 1 -timeout 3h -run '$(SOAK_TESTS)' ./tools/fdtframe/internal/acceptance -soak $(SOAK_FLAGS)

# Go fuzzes one target at a time, and keeps what fails in the package's testdata, where it runs as a test.
fuzz:
	@failed=; \
	for dir in $$(go list -f '{{.Dir}}' ./...); do \
		for target in $$(cat "$$dir"/*_test.go 2>/dev/null | sed -n 's/^func \(Fuzz[A-Za-z0-9_]*\)(.*/\1/p'); do \
			echo "== $$dir $$target"; \
			go test -run '^$$' -fuzz "^$$target\$$" -fuzztime $(FUZZTIME) "$$dir" || failed="$$failed $$dir:$$target"; \
		done; \
	done; \
	if [ -n "$$failed" ]; then echo "Failed:$$failed"; exit 1; fi
