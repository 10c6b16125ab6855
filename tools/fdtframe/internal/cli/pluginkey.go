package cli

import (
	"strings"

	"github.com/spf13/cobra"

	"github.com/fdtframe/fdtframe/internal/host/packages"
)

func pluginKeyCommand(a *app) *cobra.Command {
	return group("key", "Make signing keys, and choose whose packages to trust",
		&cobra.Command{
			Use: "new NAME", Short: "Write a new pair of keys, NAME.key and NAME.pub", Example: "  fdtframe plugin key new acme",
			Args: cobra.ExactArgs(1), RunE: a.newKey,
		},
		&cobra.Command{
			Use: "trust FILE", Short: "Trust the packages that a vendor's key has signed", Example: "  fdtframe plugin key trust acme.pub",
			Args: cobra.ExactArgs(1), RunE: a.inPluginHome(a.trustKey),
		},
		&cobra.Command{
			Use: "list", Short: "List the trusted keys", Example: "  fdtframe plugin key list",
			Args: cobra.NoArgs, RunE: a.inPluginHome(a.listKeys),
		},
		&cobra.Command{
			Use: "remove NAME", Short: "Stop trusting a key; its packages stay installed", Example: "  fdtframe plugin key remove acme",
			Args: cobra.ExactArgs(1), RunE: a.inPluginHome(a.removeKey),
		})
}

func (a *app) newKey(_ *cobra.Command, args []string) error {
	base := strings.TrimSuffix(args[0], ".key")
	key, err := packages.NewKey(base)
	if err != nil {
		return err
	}
	return a.result(object{"private": base + ".key", "public": base + ".pub", "fingerprint": key.Fingerprint()}, func() {
		a.printf("Keep %[1]s.key secret, and publish %[1]s.pub. Its fingerprint is %s.", base, key.Fingerprint())
	})
}

func (a *app) trustKey(home packages.Home, args []string) error {
	key, err := home.Trust(args[0])
	if err != nil {
		return err
	}
	return a.result(object{"name": key.Name, "fingerprint": key.Fingerprint()}, func() {
		a.printf("The key %s is trusted as %s.", key.Fingerprint(), key.Name)
	})
}

func (a *app) listKeys(home packages.Home, _ []string) error {
	keys, err := home.Keys()
	if err != nil {
		return err
	}
	t := newTable("NAME", "FINGERPRINT")
	for _, key := range keys {
		t.add(key.Name, key.Fingerprint())
	}
	return a.printList("keys", t)
}

func (a *app) removeKey(home packages.Home, args []string) error {
	if err := home.Distrust(args[0]); err != nil {
		return err
	}
	return a.result(object{"name": args[0]}, func() { a.printf("The key %s is no longer trusted.", args[0]) })
}
