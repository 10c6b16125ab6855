// Package fdt has the types of FDT's core that every bus uses.
package fdt
