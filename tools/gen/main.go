// Command gen turns the type catalogue in schemas/catalogue into .proto files and XML schemas.
// Run it from the root of the repository.
package main

import (
	"fmt"
	"os"
	"path/filepath"
)

const catalogueDir = "schemas/catalogue"

// output holds file contents by their slash-separated path from the root.
type output map[string]string

func main() {
	if err := run("."); err != nil {
		fmt.Fprintln(os.Stderr, "gen:", err)
		os.Exit(1)
	}
}

func run(root string) error {
	cat, err := loadCatalogue(os.DirFS(root))
	if err != nil {
		return err
	}
	for name, text := range generate(cat) {
		path := filepath.Join(root, filepath.FromSlash(name))
		if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
			return err
		}
		if err := os.WriteFile(path, []byte(text), 0o644); err != nil {
			return err
		}
	}
	return nil
}

func generate(cat *catalogue) output {
	out := output{}
	for _, file := range cat.files {
		for _, ns := range file.Namespaces {
			if ns.hasProto() {
				out[ns.protoPath("proto/")] = protoFile(ns)
			}
			out["schemas/xsd/"+ns.xsdFile()] = xsdFile(ns, cat)
		}
		out["proto/all/"+file.goFile()] = linkFile(file)
		out[file.lockPath()] = file.lock.String() // last: protoFile hands out the numbers
	}
	return out
}
