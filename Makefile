.PHONY: generate
generate:
	go run ./tools/gen
	PATH="$$(go env GOPATH)/bin:$$PATH" buf generate
