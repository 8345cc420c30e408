/* The hooks of GLX. */
#include "context_state.h"
#include "hook.h"
#include "tracker.h"

enum { GLX_WIDTH = 0x801D, GLX_HEIGHT = 0x801E };

static struct {
    void *(*GetProcAddressARB)(const char *name);
    void *(*GetCurrentContext)(void);
    void *(*GetCurrentDisplay)(void);
    uintptr_t (*GetCurrentDrawable)(void);
    uintptr_t (*GetCurrentReadDrawable)(void);
    int (*MakeContextCurrent)(void *display, uintptr_t draw, uintptr_t read, void *context);
    void (*QueryDrawable)(void *display, uintptr_t drawable, int attribute, int *value);
} glx;

static bool load(void)
{
#define LOAD(name) (glx.name || (glx.name = linker_find_in_gl("glX" #name)))
    return LOAD(GetProcAddressARB) && LOAD(GetCurrentContext) && LOAD(GetCurrentDisplay) && LOAD(GetCurrentDrawable)
        && LOAD(GetCurrentReadDrawable) && LOAD(MakeContextCurrent) && LOAD(QueryDrawable);
#undef LOAD
}

static void *load_gl_function(const char *name)
{
    return glx.GetProcAddressARB(name);
}

static void *current_context(void)
{
    return load() ? glx.GetCurrentContext() : NULL;
}

static uintptr_t current_window(void)
{
    return load() ? glx.GetCurrentDrawable() : 0;
}

static uintptr_t current_read_surface(void)
{
    return glx.GetCurrentReadDrawable();
}

static struct size measure(uintptr_t window)
{
    struct size size = {0};
    glx.QueryDrawable(glx.GetCurrentDisplay(), window, GLX_WIDTH, &size.width);
    glx.QueryDrawable(glx.GetCurrentDisplay(), window, GLX_HEIGHT, &size.height);
    return size;
}

static bool make_current(void *context, uintptr_t read_surface)
{
    return glx.MakeContextCurrent(glx.GetCurrentDisplay(), current_window(), read_surface, context);
}

static const struct window_system GLX = {
    load_gl_function, current_context, current_window, current_read_surface, measure, make_current, NULL,
};

static void swap(void (*next)(void *, uintptr_t), void *display, uintptr_t drawable)
{
    tracker_enter_swap(&GLX, drawable);
    if (next)
        next(display, drawable);
    tracker_leave_swap();
}

static int entered(int changed, void *context)
{
    if (changed)
        tracker_enter_context(&GLX, context);
    return changed;
}

static int change_context(int (*next)(void *, uintptr_t, void *), void *display, uintptr_t draw, void *context)
{
    tracker_leave_context(context, draw);
    return entered(next && next(display, draw, context), context);
}

static int change_context_and_read(int (*next)(void *, uintptr_t, uintptr_t, void *), void *display, uintptr_t draw,
                                   uintptr_t read, void *context)
{
    tracker_leave_context(context, draw);
    return entered(next && next(display, draw, read, context), context);
}

#define CREATION_HOOK(name, parameters, arguments)                        \
    static void *name##_body(void *(*next)parameters HOOK_AND parameters) \
    {                                                                     \
        void *context = next ? next arguments : NULL;                     \
        context_state_forget(context);                                    \
        return context;                                                   \
    }                                                                     \
    HOOK(void *, name, name##_body, parameters, arguments)

HOOK(void, glXSwapBuffers, swap, (void *display, uintptr_t drawable), (display, drawable));
HOOK(int, glXMakeCurrent, change_context, (void *display, uintptr_t draw, void *context), (display, draw, context));
HOOK(int, glXMakeContextCurrent, change_context_and_read,
     (void *display, uintptr_t draw, uintptr_t read, void *context), (display, draw, read, context));
CREATION_HOOK(glXCreateContext, (void *display, void *visual, void *shared, int direct),
              (display, visual, shared, direct));
CREATION_HOOK(glXCreateNewContext, (void *display, void *config, int type, void *shared, int direct),
              (display, config, type, shared, direct));
CREATION_HOOK(glXCreateContextAttribsARB,
              (void *display, void *config, void *shared, int direct, const int *attributes),
              (display, config, shared, direct, attributes));
HOOK(void *, glXGetProcAddress, hook_get_proc_address, (const char *name), (name));
HOOK(void *, glXGetProcAddressARB, hook_get_proc_address, (const char *name), (name));

struct hook *const GLX_HOOKS[] = {
    &glXSwapBuffers_hook,    &glXMakeCurrent_hook,       &glXMakeContextCurrent_hook,
    &glXCreateContext_hook,  &glXCreateNewContext_hook,  &glXCreateContextAttribsARB_hook,
    &glXGetProcAddress_hook, &glXGetProcAddressARB_hook, NULL,
};
