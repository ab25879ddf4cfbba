/* The threads of one solve. The caller takes parts too, and never waits for a thread that has not taken one, so a job
   of some microseconds is worth sharing and a busy machine costs little. No result depends on who takes which part. */
#include <pthread.h>
#include <sched.h>

#include "common.h"

struct Worker {
    Team *team;
    pthread_t thread;
    char *memory;
    size_t bytes;
};

struct Team {
    const Parts *parts;
    Task *task;
    const void *job;
    _Atomic index_t unclaimed, finished, sleeping, closing;
    pthread_mutex_t lock;
    pthread_cond_t wake;
    index_t size, started;
    Worker workers[];
};

/* Lets time pass: by spinning at first, and then by offering the core to another thread. */
static void idle(index_t round) {
    if (round > 200) sched_yield();
#if defined(__x86_64__)
    __builtin_ia32_pause();
#endif
}

void wait_until(const _Atomic index_t *counter, index_t least) {
    for (index_t round = 0; atomic_load_explicit(counter, memory_order_acquire) < least; round++) idle(round);
}

void *scratch(Worker *worker, size_t bytes) {
    if (bytes > worker->bytes) {
        free(worker->memory);
        worker->memory = malloc(bytes + 64), worker->bytes = bytes;
    }
    return worker->memory + (-(uintptr_t)worker->memory & 63);
}

/* The job is read only after a part is claimed, since from then on it cannot change. */
static int take_part(Team *team, Worker *worker) {
    index_t left = team->unclaimed;
    do
        if (!left) return 0;
    while (!atomic_compare_exchange_weak(&team->unclaimed, &left, left - 1));
    const index_t *cut = team->parts->cuts + team->parts->count - left;
    team->task(team->job, cut[0], cut[1], worker);
    team->finished++;
    return 1;
}

static void *serve(void *worker) {
    enum { ROUNDS_AWAKE = 4000 };
    Team *team = ((Worker *)worker)->team;
    for (index_t round = 0; !team->closing; round++) {
        if (take_part(team, worker)) round = 0;
        else if (round < ROUNDS_AWAKE) idle(round);
        else {
            pthread_mutex_lock(&team->lock);
            team->sleeping++;
            if (!team->unclaimed && !team->closing) pthread_cond_wait(&team->wake, &team->lock);
            team->sleeping--;
            pthread_mutex_unlock(&team->lock);
            round = 0;
        }
    }
    return NULL;
}

static void wake(Team *team) {
    if (!team->sleeping) return;
    pthread_mutex_lock(&team->lock);
    pthread_cond_broadcast(&team->wake);
    pthread_mutex_unlock(&team->lock);
}

void spread(const Parts *parts, Task *task, const void *job) {
    Team *team = parts->team;
    if (parts->count == 1) {
        task(job, parts->cuts[0], parts->cuts[1], team->workers);
        return;
    }
    /* Beyond the second, a thread is started only for a job with several parts for it. */
    while (team->started < lesser(team->size, 2 + parts->count / 4)) {
        Worker *worker = team->workers + team->started;
        worker->team = team;
        if (pthread_create(&worker->thread, NULL, serve, worker)) team->size = team->started;
        else team->started++;
    }
    team->parts = parts, team->task = task, team->job = job, team->finished = 0;
    team->unclaimed = parts->count;
    wake(team);
    while (take_part(team, team->workers)) {}
    wait_until(&team->finished, parts->count);
}

double open_team(Team **handle, index_t size) {
    Team *team = *handle = calloc(1, sizeof(Team) + size * sizeof(Worker));
    team->size = size, team->started = 1;
    pthread_mutex_init(&team->lock, NULL);
    pthread_cond_init(&team->wake, NULL);
    return 1;
}

double close_team(Team *team) {
    team->closing = 1;
    wake(team);
    for (index_t k = 0; k < team->started; k++) {
        if (k) pthread_join(team->workers[k].thread, NULL);
        free(team->workers[k].memory);
    }
    pthread_mutex_destroy(&team->lock);
    pthread_cond_destroy(&team->wake);
    free(team);
    return 1;
}
