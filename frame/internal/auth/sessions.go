package auth

import (
	"sync"
	"time"
)

const (
	// sessionLifetime is a long shift.
	sessionLifetime = 12 * time.Hour
	// sessionIdleTime counts from the last request, or the end of the last stream.
	sessionIdleTime = time.Hour
	// maxSessions is per user, so that nobody can push out another's.
	maxSessions = 32
)

// session lasts no longer than the credential that it was opened with.
type session struct {
	user        string
	credential  Credential
	begun, used time.Time
}

func (s *session) expired(now time.Time) bool {
	return now.Sub(s.begun) >= sessionLifetime || now.Sub(s.used) >= sessionIdleTime
}

// sessions are kept by the hash of their secret, and end with the server.
type sessions struct {
	mu   sync.Mutex
	open map[string]*session
}

func (s *sessions) begin(user string, credential Credential, now time.Time) (secret string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	var idlest string
	count := 0
	for hash, other := range s.open {
		if other.expired(now) {
			delete(s.open, hash)
		} else if other.user == user {
			if count++; idlest == "" || other.used.Before(s.open[idlest].used) {
				idlest = hash
			}
		}
	}
	if count >= maxSessions {
		delete(s.open, idlest)
	}
	secret, hash := NewToken()
	s.open[hash] = &session{user: user, credential: credential, begun: now, used: now}
	return secret
}

func (s *sessions) use(secret string, now time.Time) (Credential, bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	found, ok := s.open[hashToken(secret)]
	if !ok || found.expired(now) {
		return nil, false
	}
	found.used = now
	return found.credential, true
}

func (s *sessions) end(secret string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.open, hashToken(secret))
}
