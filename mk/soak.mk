FUZZTIME ?= 2m
FUZZ_PACKAGES ?= ./...
SOAK_TESTS ?= ^Test(Faults|Kills|TakeOver|Outages|Disk|Oversize|Leaks)
# The churn takes one of these and mostly waits, as do the tests of loss.
SOAK_PARALLEL ?= 6

.PHONY: soak fuzz

# SOAK_FLAGS can hold -seed N, or -churn 1h. All output is in soak.log.
soak:
	go test -v -count 1 -timeout 3h -parallel $(SOAK_PARALLEL) -run '$(SOAK_TESTS)' ./tools/fdtframe/internal/acceptance -soak $(SOAK_FLAGS) 2>&1 | \
		tee soak.log | sed -n -e 's/^.*figures of //p' -e 's/^ *--- FAIL/FAIL/p' -e 's/^ *--- SKIP/SKIP/p'
	@grep '^ok' soak.log || { tail -n 3 soak.log; echo 'See soak.log.'; exit 1; }

# Only our own code counts its paths: with the counters of SQLite and gRPC, "go test -fuzz" spends its time on reading them.
FUZZ_BUILD = -gcflags=$$(go list -m)/...=-d=libfuzzer -gcflags=$$(go list -m)/proto/...=

# Go fuzzes one target at a time, and keeps what fails in the package's testdata, where it runs as a test.
# Left to itself it would spend up to a minute on shortening each new input.
fuzz:
	@failed=; \
	for package in $$(go list $(FUZZ_PACKAGES)); do \
		dir=$$(go list -f '{{.Dir}}' $$package); \
		for target in $$(cat "$$dir"/*_test.go 2>/dev/null | sed -n 's/^func \(Fuzz[A-Za-z0-9_]*\)(.*/\1/p'); do \
			echo "== $$package $$target"; \
			go test -c -o "$(TOOLS)/fuzz.test" $(FUZZ_BUILD) $$package && \
			(cd "$$dir" && "$(TOOLS)/fuzz.test" -test.run '^$$' -test.fuzz "^$$target\$$" -test.fuzztime $(FUZZTIME) \
				-test.fuzzminimizetime 20x -test.fuzzcachedir "$$(go env GOCACHE)/fuzz/$$package") || failed="$$failed $$package:$$target"; \
		done; \
	done; \
	if [ -n "$$failed" ]; then echo "Failed:$$failed"; exit 1; fi
