package service

import (
	"context"
	"errors"
	"fmt"

	"google.golang.org/protobuf/types/known/emptypb"

	"github.com/mfad/mfad/internal/engine"
	"github.com/mfad/mfad/internal/keyring"
)

const keyCheckRecord = "key check"

// checkKeys refuses a ring that cannot open what the store's first server sealed.
func (s *Service) checkKeys(ctx context.Context, keys *keyring.Ring) error {
	sc := scope{keys: keys, owner: engine.OwnerFor("server", "", "")}
	err := s.update(ctx, sc, func(r engine.Records) engine.Effects {
		if r.Load(keyCheckRecord, &emptypb.Empty{}) {
			return engine.Effects{}
		}
		return put(engine.Write{Name: keyCheckRecord, Value: &emptypb.Empty{}})
	})
	if errors.Is(err, keyring.ErrUnknownKey) {
		return fmt.Errorf("the master key is not the one that sealed this store; restore it, or list that key in old_master_keys: %w", keyring.ErrUnknownKey)
	}
	return err
}
