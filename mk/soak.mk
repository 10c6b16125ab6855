FUZZTIME ?= 2m
SOAK_TESTS ?= ^Test(Faults|Kills|TakeOver|Outages|Disk|Oversize|Leaks)
# The churn takes one of these and mostly waits, as do the tests of loss.
SOAK_PARALLEL ?= 6

.PHONY: soak fuzz

# SOAK_FLAGS can hold -seed N, or -churn 1h. All output is in soak.log.
soak:
	go test -v -count 1 -timeout 3h -parallel $(SOAK_PARALLEL) -run '$(SOAK_TESTS)' ./tools/fdtframe/internal/acceptance -soak $(SOAK_FLAGS) 2>&1 | \
		tee soak.log | sed -n -e 's/^.*figures of //p' -e 's/^ *--- FAIL/FAIL/p' -e 's/^ *--- SKIP/SKIP/p'
	@grep '^ok' soak.log || { tail -n 3 soak.log; echo 'See soak.log.'; exit 1; }

# Go fuzzes one target at a time, and keeps what fails in the package's testdata, where it runs as a test.
# Left to itself it would spend up to a minute on shortening each new input.
fuzz:
	@failed=; \
	for dir in $$(go list -f '{{.Dir}}' ./...); do \
		for target in $$(cat "$$dir"/*_test.go 2>/dev/null | sed -n 's/^func \(Fuzz[A-Za-z0-9_]*\)(.*/\1/p'); do \
			echo "== $$dir $$target"; \
			go test -run '^$$' -fuzz "^$$target\$$" -fuzztime $(FUZZTIME) -fuzzminimizetime 20x "$$dir" || failed="$$failed $$dir:$$target"; \
		done; \
	done; \
	if [ -n "$$failed" ]; then echo "Failed:$$failed"; exit 1; fi
