// Package acceptance tests the product as its users meet it: the real command,
// with its plugin processes, against the simulator.
package acceptance
