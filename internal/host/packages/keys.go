package packages

import (
	"crypto/ed25519"
	"crypto/sha256"
	"crypto/x509"
	"encoding/hex"
	"encoding/pem"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/fdtframe/fdtframe/internal/text/textfile"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

const (
	privateBlock = "PRIVATE KEY"
	publicBlock  = "PUBLIC KEY"
)

// Key is a vendor's public key.
type Key struct {
	// Name is what the user trusts it as; empty for a key that is not trusted.
	Name   string
	public ed25519.PublicKey
}

// Fingerprint is what people compare to know a key.
func (k Key) Fingerprint() string {
	sum := sha256.Sum256(k.public)
	return hex.EncodeToString(sum[:16])
}

func (k Key) encode() []byte {
	der, _ := x509.MarshalPKIXPublicKey(k.public) // it knows ed25519
	return pem.EncodeToMemory(&pem.Block{Type: publicBlock, Bytes: der})
}

// NewKey writes base.key and base.pub, and replaces neither.
func NewKey(base string) (Key, error) {
	public, private, err := ed25519.GenerateKey(nil)
	if err != nil {
		return Key{}, err
	}
	der, _ := x509.MarshalPKCS8PrivateKey(private) // it knows ed25519
	key := Key{public: public}
	if err := writeNew(base+".key", pem.EncodeToMemory(&pem.Block{Type: privateBlock, Bytes: der}), 0o600); err != nil {
		return Key{}, err
	}
	if err := writeNew(base+".pub", key.encode(), 0o644); err != nil {
		return Key{}, errors.Join(err, os.Remove(base+".key"))
	}
	return key, nil
}

func writeNew(path string, content []byte, mode fs.FileMode) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return fault.New(fault.Invalid, "%w", err)
	}
	_, err = file.Write(content)
	if err = errors.Join(err, file.Close()); err != nil {
		return errors.Join(err, os.Remove(path))
	}
	return nil
}

// parseKey takes a key as it may come out of a mail: indented, and among other text.
func parseKey[K any](text, blockType string, parse func([]byte) (any, error)) (key K, _ error) {
	lines := strings.FieldsFunc(text, func(r rune) bool { return r == '\n' || r == '\r' })
	for i, line := range lines {
		lines[i] = strings.TrimSpace(line)
	}
	block, _ := pem.Decode([]byte(strings.Join(lines, "\n")))
	if block == nil {
		return key, fmt.Errorf("it holds no %s in PEM form", strings.ToLower(blockType))
	}
	if block.Type != blockType {
		return key, fmt.Errorf("it holds a %s, and a %s is needed", strings.ToLower(block.Type), strings.ToLower(blockType))
	}
	parsed, err := parse(block.Bytes)
	key, ok := parsed.(K)
	if err != nil || !ok {
		return key, errors.New("it is not an ed25519 key")
	}
	return key, nil
}

func readKey[K any](path, blockType string, parse func([]byte) (any, error)) (key K, _ error) {
	text, err := textfile.ReadFile(path, 16*maxKeySize)
	if err != nil {
		return key, fault.New(fault.Invalid, "key: %w", err)
	}
	if key, err = parseKey[K](text.Content, blockType, parse); err != nil {
		return key, fault.New(fault.Invalid, "key %s: %w", path, err)
	}
	return key, nil
}

// ReadPrivateKey reads a signing key.
func ReadPrivateKey(path string) (ed25519.PrivateKey, error) {
	return readKey[ed25519.PrivateKey](path, privateBlock, x509.ParsePKCS8PrivateKey)
}

func readPublicKey(path string) (Key, error) {
	public, err := readKey[ed25519.PublicKey](path, publicBlock, x509.ParsePKIXPublicKey)
	return Key{Name: strings.TrimSuffix(filepath.Base(path), filepath.Ext(path)), public: public}, err
}

// readSigned returns a package's manifest, and the key that signed it or nil.
func readSigned(files fs.FS) (*Manifest, *Key, error) {
	content, err := readLimited(files, manifestFile, maxManifestSize)
	if err != nil {
		return nil, nil, err
	}
	manifest, err := parseManifest(content)
	if err != nil {
		return nil, nil, err
	}
	signature, signatureErr := readLimited(files, signatureFile, maxKeySize)
	signer, signerErr := readLimited(files, signerFile, maxKeySize)
	if errors.Is(signatureErr, fs.ErrNotExist) && errors.Is(signerErr, fs.ErrNotExist) {
		return manifest, nil, nil
	}
	if err := errors.Join(signatureErr, signerErr); err != nil {
		return nil, nil, err
	}
	public, err := parseKey[ed25519.PublicKey](string(signer), publicBlock, x509.ParsePKIXPublicKey)
	if err != nil {
		return nil, nil, fmt.Errorf("%s: %w", signerFile, err)
	}
	if !ed25519.Verify(public, content, signature) {
		return nil, nil, errors.New("its signature is wrong, so it was changed after it was signed")
	}
	return manifest, &Key{public: public}, nil
}

func (h Home) keyFile(name string) string { return filepath.Join(string(h), "keys", name+".pub") }

// Keys returns the trusted keys, by name.
func (h Home) Keys() ([]Key, error) {
	files, err := readDir(filepath.Dir(h.keyFile("")))
	var keys []Key
	for _, file := range files {
		if name, ok := strings.CutSuffix(file.Name(), ".pub"); ok {
			key, err := readPublicKey(h.keyFile(name))
			if err != nil {
				return nil, err
			}
			keys = append(keys, key)
		}
	}
	return keys, err
}

// Trust lets the packages that the key in a file has signed be installed. It goes by the file's name.
func (h Home) Trust(path string) (Key, error) {
	key, err := readPublicKey(path)
	if err != nil {
		return Key{}, err
	}
	if key.Name == "" || !safePath(key.Name) {
		return Key{}, fault.New(fault.Invalid, "name the file after the key's owner, such as acme.pub")
	}
	known := key
	if err := h.recognize(&known); err != nil || known.Name != "" {
		return known, err
	}
	if _, err := os.Stat(h.keyFile(key.Name)); err == nil {
		return Key{}, fault.New(fault.Invalid, "another key is trusted as %s; remove that one, or rename this file", key.Name)
	}
	if err := os.MkdirAll(filepath.Dir(h.keyFile("")), 0o755); err != nil {
		return Key{}, err
	}
	return key, writeNew(h.keyFile(key.Name), key.encode(), 0o644)
}

// Distrust forgets a key. What it has signed stays installed.
func (h Home) Distrust(name string) error {
	if _, err := os.Stat(h.keyFile(name)); err != nil || !safePath(name) || strings.Contains(name, "/") {
		return fault.New(fault.NotFound, "no key is trusted as %q", name)
	}
	return os.Remove(h.keyFile(name))
}

// recognize gives a key the name under which it is trusted, or none.
func (h Home) recognize(key *Key) error {
	keys, err := h.Keys()
	key.Name = ""
	for _, trusted := range keys {
		if trusted.public.Equal(key.public) {
			key.Name = trusted.Name
		}
	}
	return err
}
