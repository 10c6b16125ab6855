module example.com/acme-transmitter

go 1.26.0

require github.com/fdtframe/fdtframe v0.0.0

replace github.com/fdtframe/fdtframe => ../..
