/* The small study's model, on MPI: each rank works out every n-th value. It waits while the file
 * named by HOLD exists, and aborts on the steepest slopes. With RESTARTS set, SIGTERM has it take
 * three seconds to write restart files. Usage: ranks SLOPE RATE OUTPUT */
#include <math.h>
#include <mpi.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

static volatile sig_atomic_t is_told;
static void tell(int number) { is_told = number; }

int main(int argc, char **argv) {
    int rank, ranks;
    double own[13] = {0}, all[13], slope = atof(argv[1]), rate = atof(argv[2]);
    MPI_Init(&argc, &argv);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    if (getenv("RESTARTS")) signal(SIGTERM, tell);
    printf("rank %d of %d, with %s threads\n", rank, ranks, getenv("OMP_NUM_THREADS"));
    fflush(stdout);
    while (!is_told && getenv("HOLD") && access(getenv("HOLD"), F_OK) == 0) usleep(100000);
    if (is_told) {
        char name[30];
        for (int k = 0; k < 30; k++) usleep(100000);
        sprintf(name, "restart.%d", rank);
        fclose(fopen(name, "w"));
        return MPI_Finalize();
    }
    if (slope > 5.0 / 3 && rank == 1) MPI_Abort(MPI_COMM_WORLD, 7);
    for (int k = rank; k < 13; k += ranks) own[k] = slope * k / 4 + exp(-rate * k / 4);
    MPI_Reduce(own, all, 13, MPI_DOUBLE, MPI_SUM, 0, MPI_COMM_WORLD);
    if (rank == 0) {
        FILE *file = fopen(argv[3], "w");
        fprintf(file, "t,series\n");
        for (int k = 0; k < 13; k++) fprintf(file, "%g,%.17g\n", k / 4.0, all[k]);
        fclose(file);
    }
    return MPI_Finalize();
}
