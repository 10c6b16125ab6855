// Package vendortest tries the command line as a plugin's vendor would: the
// tutorial, the templates, the examples, packages, and plugins that are broken on purpose.
package vendortest
