/* The models of stiff.sig under CVODE's BDF, with exact Jacobians: stiff MODEL until rtol atol.
   The last values go on standard output, and the time that solving took on standard error. */

#define _POSIX_C_SOURCE 200809L

#include <cvode/cvode.h>
#include <nvector/nvector_serial.h>
#include <stdio.h>
#include <stdlib.h>
#include <sunlinsol/sunlinsol_band.h>
#include <sunlinsol/sunlinsol_dense.h>
#include <time.h>

enum { N = 1000 };

/* The first letter of its name. */
static char model;
static double power = 1.0;

static int slopes(double time, N_Vector state, N_Vector slope, void *data)
{
    const double *y = N_VGetArrayPointer(state);
    double *dy = N_VGetArrayPointer(slope);
    if (model == 'V') {
        dy[0] = y[1];
        dy[1] = 1000.0 * (1.0 - y[0] * y[0]) * y[1] - y[0];
    } else if (model == 'R') {
        dy[0] = -0.04 * y[0] + 1e4 * y[1] * y[2];
        dy[2] = 3e7 * y[1] * y[1];
        dy[1] = -dy[0] - dy[2];
    } else {
        dy[0] = (double)N * N * (y[1] - y[0]) - y[0] + N * power;
        for (int i = 1; i < N - 1; i++) dy[i] = (double)N * N * (y[i - 1] - 2.0 * y[i] + y[i + 1]) - y[i];
        dy[N - 1] = (double)N * N * (y[N - 2] - y[N - 1]) - y[N - 1];
    }
    return 0;
}

static int jacobian(double time, N_Vector state, N_Vector slope, SUNMatrix J, void *data, N_Vector a, N_Vector b, N_Vector c)
{
    const double *y = N_VGetArrayPointer(state);
    if (model == 'V') {
        SM_ELEMENT_D(J, 0, 1) = 1.0;
        SM_ELEMENT_D(J, 1, 0) = -2000.0 * y[0] * y[1] - 1.0;
        SM_ELEMENT_D(J, 1, 1) = 1000.0 * (1.0 - y[0] * y[0]);
    } else if (model == 'R') {
        const double first[] = {-0.04, 1e4 * y[2], 1e4 * y[1]}, last[] = {0.0, 6e7 * y[1], 0.0};
        for (int j = 0; j < 3; j++) {
            SM_ELEMENT_D(J, 0, j) = first[j];
            SM_ELEMENT_D(J, 1, j) = -first[j] - last[j];
            SM_ELEMENT_D(J, 2, j) = last[j];
        }
    } else {
        for (int i = 0; i < N; i++) {
            SM_ELEMENT_B(J, i, i) = (i == 0 || i == N - 1 ? -1.0 : -2.0) * N * N - 1.0;
            if (i > 0) SM_ELEMENT_B(J, i, i - 1) = SM_ELEMENT_B(J, i - 1, i) = (double)N * N;
        }
    }
    return 0;
}

static int thermostat(double time, N_Vector state, double *guard, void *data)
{
    *guard = N_VGetArrayPointer(state)[N - 1] - (power > 0.0 ? 0.5 : 0.4);
    return 0;
}

static double seconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec + 1e-9 * now.tv_nsec;
}

int main(int count, char **words)
{
    if (count != 5) return 2;
    model = words[1][0];
    const int size = model == 'V' ? 2 : model == 'R' ? 3 : N;
    const double started = seconds(), until = atof(words[2]);
    SUNContext context;
    SUNContext_Create(0, &context);
    N_Vector state = N_VNew_Serial(size, context);
    double *y = N_VGetArrayPointer(state), time;
    N_VConst(0.0, state);
    y[0] = model == 'V' ? 2.0 : model == 'R' ? 1.0 : 0.0;
    void *solver = CVodeCreate(CV_BDF, context);
    CVodeInit(solver, slopes, 0.0, state);
    CVodeSStolerances(solver, atof(words[3]), atof(words[4]));
    CVodeSetMaxNumSteps(solver, -1);
    SUNMatrix J = size == N ? SUNBandMatrix(N, 1, 1, context) : SUNDenseMatrix(size, size, context);
    CVodeSetLinearSolver(solver, (size == N ? SUNLinSol_Band : SUNLinSol_Dense)(state, J, context), J);
    CVodeSetJacFn(solver, jacobian);
    if (size == N) CVodeRootInit(solver, 1, thermostat);
    int status;
    while ((status = CVode(solver, until, state, &time, CV_NORMAL)) == CV_ROOT_RETURN) {
        power = 1.0 - power;
        CVodeReInit(solver, time, state);
    }
    fprintf(stderr, "running: %.6f s\n", seconds() - started);
    for (int i = 0; i < size; i += size == N ? N - 1 : 1) printf("%s%.17g", i ? "," : "", y[i]);
    puts("");
    return status < 0;
}
