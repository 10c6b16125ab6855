package commdtm

import (
	"context"
	"errors"
	"sync"
)

// opening collects the layers that one call of an Opener has opened beneath itself.
type opening struct {
	mu      sync.Mutex
	beneath []Layer
}

type openingKey struct{}

// tracked closes what a failed Opener leaves open, so that no layer can forget to.
func tracked(open Opener) Opener {
	return func(ctx context.Context, target Target) (Layer, error) {
		own := &opening{}
		layer, err := open(context.WithValue(ctx, openingKey{}, own), target)
		if err != nil {
			for _, beneath := range own.take() {
				err = errors.Join(err, beneath.Close())
			}
			return nil, err
		}
		own.take()
		if above, ok := ctx.Value(openingKey{}).(*opening); ok {
			above.mu.Lock()
			defer above.mu.Unlock()
			above.beneath = append(above.beneath, layer)
		}
		return layer, nil
	}
}

func (o *opening) take() []Layer {
	o.mu.Lock()
	defer o.mu.Unlock()
	beneath := o.beneath
	o.beneath = nil
	return beneath
}
