package auth

import (
	"context"
	"crypto/rand"
	"crypto/subtle"
	"encoding/base64"
	"fmt"
	"strings"
	"unicode/utf8"

	"golang.org/x/crypto/argon2"
	"golang.org/x/text/unicode/norm"

	"github.com/fdtframe/fdtframe/schemas/fault"
)

const (
	minPasswordLength = 8
	maxPasswordSize   = 1024
	saltSize, keySize = 16, 32

	costFormat = "m=%d,t=%d,p=1"
	hashPrefix = "$argon2id$v=19$"
)

// cost is what one hash takes. Each hash records its own, so that usualCost can rise.
type cost struct{ memoryKiB, passes uint32 }

var (
	usualCost = cost{memoryKiB: 19 << 10, passes: 2}
	// highestCost keeps an edited project file from exhausting the server.
	highestCost = cost{memoryKiB: 256 << 10, passes: 16}
)

// hashing bounds the memory and the processors that passwords take from the plant.
var hashing = make(chan struct{}, 2)

// passwordHash is an argon2id hash.
type passwordHash struct {
	cost
	salt, key []byte
}

// HashPassword returns what is stored for a new password, in the PHC string format.
func HashPassword(ctx context.Context, password string) (string, error) {
	if utf8.RuneCountInString(password) < minPasswordLength || len(password) > maxPasswordSize {
		return "", fault.New(fault.Invalid, "a password needs at least %d characters, and at most %d bytes", minPasswordLength, maxPasswordSize)
	}
	hash := decoy()
	key, err := hash.derive(ctx, password)
	if err != nil {
		return "", err
	}
	hash.key = key
	return hash.String(), nil
}

// decoy is a hash that no password has, but that takes as long to find out.
func decoy() passwordHash {
	hash := passwordHash{cost: usualCost, salt: make([]byte, saltSize), key: make([]byte, keySize)}
	_, _ = rand.Read(hash.salt) // never fails
	return hash
}

// passwordMatches takes the usual time even when nothing usable is stored.
func passwordMatches(ctx context.Context, stored, password string) (bool, error) {
	hash, usable := parseHash(stored)
	if !usable {
		hash = decoy()
	}
	key, err := hash.derive(ctx, password)
	return subtle.ConstantTimeCompare(key, hash.key) == 1 && usable, err
}

func (h passwordHash) derive(ctx context.Context, password string) ([]byte, error) {
	select {
	case hashing <- struct{}{}:
		defer func() { <-hashing }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	// Keyboards differ in how they compose accented letters.
	return argon2.IDKey([]byte(norm.NFC.String(password)), h.salt, h.passes, h.memoryKiB, 1, keySize), nil
}

func (h passwordHash) String() string {
	encode := base64.RawStdEncoding.EncodeToString
	return hashPrefix + fmt.Sprintf(costFormat, h.memoryKiB, h.passes) + "$" + encode(h.salt) + "$" + encode(h.key)
}

func parseHash(text string) (h passwordHash, ok bool) {
	parts := strings.Split(strings.TrimPrefix(text, hashPrefix), "$")
	if len(parts) != 3 {
		return h, false
	}
	// Whatever fails to parse does not spell the same text again.
	_, _ = fmt.Sscanf(parts[0], costFormat, &h.memoryKiB, &h.passes)
	h.salt, _ = base64.RawStdEncoding.DecodeString(parts[1])
	h.key, _ = base64.RawStdEncoding.DecodeString(parts[2])
	affordable := h.passes >= 1 && h.passes <= highestCost.passes && h.memoryKiB <= highestCost.memoryKiB
	return h, affordable && len(h.key) == keySize && h.String() == text
}
