/* N elastic balls under CVODE, with `size` of them in each instance: balls N size.
   They are not stiff, so Adams' method with fixed-point iteration suits them, and needs no matrix. */

#include <cvode/cvode.h>
#include <nvector/nvector_serial.h>
#include <stdio.h>
#include <stdlib.h>
#include <sunnonlinsol/sunnonlinsol_fixedpoint.h>

static int size;

static int slopes(double time, N_Vector state, N_Vector slope, void *data)
{
    const double *y = N_VGetArrayPointer(state);
    double *dy = N_VGetArrayPointer(slope);
    for (int i = 0; i < size; i++) dy[2 * i] = y[2 * i + 1], dy[2 * i + 1] = -9.81;
    return 0;
}

static int heights(double time, N_Vector state, double *guards, void *data)
{
    const double *y = N_VGetArrayPointer(state);
    for (int i = 0; i < size; i++) guards[i] = y[2 * i];
    return 0;
}

int main(int count, char **words)
{
    if (count != 3) return 2;
    const int balls = atoi(words[1]);
    size = atoi(words[2]);
    SUNContext context;
    SUNContext_Create(0, &context);
    int *roots = malloc(size * sizeof *roots);
    N_Vector state = N_VNew_Serial(2 * size, context);
    double *y = N_VGetArrayPointer(state);
    void *solver = CVodeCreate(CV_ADAMS, context);
    CVodeInit(solver, slopes, 0.0, state);
    CVodeSStolerances(solver, 1e-6, 1e-9);
    CVodeSetNonlinearSolver(solver, SUNNonlinSol_FixedPoint(state, 0, context));
    CVodeRootInit(solver, size, heights);
    for (int i = 0; i < size; i++) roots[i] = -1;
    CVodeSetRootDirection(solver, roots);
    for (int first = 0; first < balls; first += size) {
        for (int i = 0; i < size; i++) y[2 * i] = 1.0 + (double)(first + i) / balls, y[2 * i + 1] = 0.0;
        for (double time = 0.0; time < 10.0;) {
            CVodeReInit(solver, time, state);
            const int status = CVode(solver, 10.0, state, &time, CV_NORMAL);
            if (status < 0) return 1;
            if (status != CV_ROOT_RETURN) break;
            CVodeGetRootInfo(solver, roots);
            for (int i = 0; i < size; i++) {
                if (roots[i]) y[2 * i + 1] = -y[2 * i + 1];
            }
        }
        for (int i = 0; i < size; i++) printf("%s%.17g", first + i ? "," : "", y[2 * i]);
    }
    puts("");
    return 0;
}
