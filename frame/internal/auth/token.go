package auth

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
)

// tokenPrefix makes a token that strays into a log or a repository easy to find.
const tokenPrefix = "fdt_"

// NewToken returns a secret of at least 128 random bits, and the hash to store in its place.
func NewToken() (secret, hash string) {
	secret = tokenPrefix + rand.Text()
	return secret, hashToken(secret)
}

// hashToken needs neither salt nor slowness, because tokens cannot be guessed.
func hashToken(secret string) string {
	sum := sha256.Sum256([]byte(secret))
	return hex.EncodeToString(sum[:])
}
