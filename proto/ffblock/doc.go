// Package ffblock has the FDT types that describe FOUNDATION Fieldbus blocks.
package ffblock
