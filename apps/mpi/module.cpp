// All that the program knows of MPI. It is loaded only under a launcher, so nobody else needs the library.

#include "ba_gpu/mpi_communicator.h"

extern "C" {

/// Null if MPI cannot start.
__attribute__((visibility("default"))) ba_gpu::Communicator* ba_gpu_open_mpi() {
  int provided = 0;
  if (MPI_Init_thread(nullptr, nullptr, MPI_THREAD_FUNNELED, &provided) != MPI_SUCCESS) return nullptr;
  return new ba_gpu::MpiCommunicator(MPI_COMM_WORLD);
}

__attribute__((visibility("default"))) void ba_gpu_close_mpi(ba_gpu::Communicator* communicator) {
  MPI_Barrier(MPI_COMM_WORLD);  // A launcher ends all ranks once one has failed, so the first must have had its say.
  delete communicator;
  MPI_Finalize();
}
}
