package service

import "google.golang.org/grpc"

func (s *Service) registerOperator(grpc.ServiceRegistrar) {}
