TYPESCRIPT_VERSION := 5.9.3
TYPESCRIPT := $(TOOLS)/typescript-$(TYPESCRIPT_VERSION)
TSC := $(TYPESCRIPT)/node_modules/typescript/bin/tsc

.PHONY: lint-web
lint: lint-web

# Checks the pages' JSDoc types, and their use of the API against its .proto files.
lint-web: $(TSC)
	go run ./frame/internal/web/apitypes > $(TOOLS)/api.d.ts
	node $(TSC) --project frame/internal/web/jsconfig.json

$(TSC):
	npm install --prefix $(TYPESCRIPT) --no-save --no-audit --no-fund --ignore-scripts typescript@$(TYPESCRIPT_VERSION)
