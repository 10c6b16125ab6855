// Package conformance has the test that holds docs/conformance.md to the tests that it names.
package conformance
