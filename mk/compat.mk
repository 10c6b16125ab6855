# What has been promised: the .proto files and the exported Go API, as recorded in .ci/baseline.

APIDIFF_VERSION := v0.0.0-20261014143641-f0251eb4aa3e
APIDIFF := $(TOOLS)/apidiff-$(APIDIFF_VERSION)
BASELINE := .ci/baseline
MODULE := github.com/fdtframe/fdtframe
# One platform and no local paths, so that a baseline is the same wherever it is recorded.
API_ENV := CGO_ENABLED=0 GOOS=linux GOARCH=amd64 GOFLAGS="$$(go env GOFLAGS) -trimpath"

# These names under tools/sim show a type from an internal package that has moved. No outside program
# can spell such a path, so each may differ from the baseline in that path, and in nothing else.
MOVED_TYPES := \
	ffsim.(*Conn).Describe ffsim.(*Device).Directory ffsim.(*Device).Links ffsim.(*Device).VCRs ffsim.Report.Endpoint \
	ffsim.Report.Operation ffsim.VFDInfo.VFDEntry \
	h1sim.Counts.Sent \
	hsesim.(*LinkingDevice).LoseAnswers \
	seab1fsim.(*Station).Set seab1fsim.Tamper \
	slmpsim.(*PLC).Get slmpsim.(*PLC).Set slmpsim.(*PLC).SetSilent \
	type18sim.(*Device).Inputs type18sim.(*Device).Outputs type18sim.(*Device).Serve type18sim.(*Device).SetOutputs \
	type18sim.(*Device).Status type18sim.Device.Identity type18sim.Device.Station \
	type28sim.(*Line).Lose type28sim.Node.MAC

.PHONY: compat baseline lint-examples

compat: $(BUF) $(APIDIFF)
	$(BUF) breaking --exclude-imports --against $(BASELINE)/proto.binpb.gz
	mkdir -p $(TOOLS)
	gzip -dc $(BASELINE)/go-api.gz > $(TOOLS)/go-api
	$(API_ENV) $(APIDIFF) -m -incompatible $(TOOLS)/go-api $(MODULE) > $(TOOLS)/go-api.txt 2> $(TOOLS)/go-api.log || { cat $(TOOLS)/go-api.log; exit 1; }
	@awk -v names='$(MOVED_TYPES:%=./tools/sim/%:)' -f mk/compat.awk $(TOOLS)/go-api.txt

baseline: $(BUF) $(APIDIFF)
	mkdir -p $(BASELINE)
	$(BUF) build --exclude-source-info -o $(BASELINE)/proto.binpb.gz
	$(API_ENV) $(APIDIFF) -m -w $(TOOLS)/go-api $(MODULE)
	gzip -9nc $(TOOLS)/go-api > $(BASELINE)/go-api.gz

# The examples are modules of their own, which "make lint" does not reach. Tests run them.
lint-examples:
	@unformatted="$$(gofmt -l examples/acme-transmitter)"; if [ -n "$$unformatted" ]; then echo "Run gofmt on $$unformatted"; exit 1; fi
	mkdir -p $(TOOLS)
	cp examples/acme-transmitter/go.mod $(TOOLS)/example.mod
	cp go.sum $(TOOLS)/example.sum
	cd examples/acme-transmitter && go vet -mod=mod -modfile=$(TOOLS)/example.mod ./...
	cd examples/node-dtm && npm install --ignore-scripts --no-audit --no-fund && npm run check

$(APIDIFF):
	GOBIN=$(TOOLS) go install golang.org/x/exp/cmd/apidiff@$(APIDIFF_VERSION)
	mv $(TOOLS)/apidiff $@
