# What has been promised: the .proto files and the exported Go API, as recorded in .ci/baseline.

APIDIFF_VERSION := v0.0.0-20261014143641-f0251eb4aa3e
APIDIFF := $(TOOLS)/apidiff-$(APIDIFF_VERSION)
BASELINE := .ci/baseline
MODULE := github.com/fdtframe/fdtframe
# One platform and no local paths, so that a baseline is the same wherever it is recorded.
API_ENV := CGO_ENABLED=0 GOOS=linux GOARCH=amd64 GOFLAGS="$$(go env GOFLAGS) -trimpath"

.PHONY: compat baseline lint-examples

compat: $(BUF) $(APIDIFF)
	$(BUF) breaking --exclude-imports --against $(BASELINE)/proto.binpb.gz
	gzip -dc $(BASELINE)/go-api.gz > $(TOOLS)/go-api
	$(API_ENV) $(APIDIFF) -m -incompatible $(TOOLS)/go-api $(MODULE) > $(TOOLS)/go-api.txt 2> $(TOOLS)/go-api.log || { cat $(TOOLS)/go-api.log; exit 1; }
	@if [ -s $(TOOLS)/go-api.txt ]; then echo "The Go API breaks its baseline:"; cat $(TOOLS)/go-api.txt; exit 1; fi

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
