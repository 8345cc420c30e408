/* The hooks of EGL. */
#include "context_state.h"
#include "hook.h"
#include "tracker.h"

typedef unsigned EGLBoolean;

enum {
    EGL_CONFIG_ID = 0x3028,
    EGL_NONE = 0x3038,
    EGL_HEIGHT = 0x3056,
    EGL_WIDTH = 0x3057,
    EGL_DRAW = 0x3059,
    EGL_READ = 0x305A,
    EGL_CONTEXT_MAJOR_VERSION = 0x3098,
    EGL_OPENGL_ES_API = 0x30A0,
    EGL_OPENGL_API = 0x30A2,
};

static struct {
    void *(*GetProcAddress)(const char *name);
    void *(*GetCurrentContext)(void);
    void *(*GetCurrentDisplay)(void);
    uintptr_t (*GetCurrentSurface)(int which);
    EGLBoolean (*MakeCurrent)(void *display, uintptr_t draw, uintptr_t read, void *context);
    EGLBoolean (*QuerySurface)(void *display, uintptr_t surface, int attribute, int *value);
    EGLBoolean (*ChooseConfig)(void *display, const int *attributes, void **configs, int capacity, int *count);
    unsigned (*QueryAPI)(void);
    EGLBoolean (*BindAPI)(unsigned api);
    void *(*CreateContext)(void *display, void *config, void *shared, const int *attributes);
} egl;

static bool load(void)
{
#define LOAD(name) (egl.name || (egl.name = linker_find_in_gl("egl" #name)))
    return LOAD(GetProcAddress) && LOAD(GetCurrentContext) && LOAD(GetCurrentDisplay) && LOAD(GetCurrentSurface)
        && LOAD(MakeCurrent) && LOAD(QuerySurface) && LOAD(ChooseConfig) && LOAD(QueryAPI) && LOAD(BindAPI)
        && LOAD(CreateContext);
#undef LOAD
}

static void *load_gl_function(const char *name)
{
    /* Before EGL 1.5 it need not know the core functions. */
    void *address = egl.GetProcAddress(name);
    return address ? address : linker_find_in_gl(name);
}

static void *current_context(void)
{
    return load() ? egl.GetCurrentContext() : NULL;
}

static uintptr_t current_window(void)
{
    return load() ? egl.GetCurrentSurface(EGL_DRAW) : 0;
}

static uintptr_t current_read_surface(void)
{
    return egl.GetCurrentSurface(EGL_READ);
}

static int query(uintptr_t surface, int attribute)
{
    int value = 0;
    egl.QuerySurface(egl.GetCurrentDisplay(), surface, attribute, &value);
    return value;
}

static struct size measure(uintptr_t window)
{
    return (struct size){query(window, EGL_WIDTH), query(window, EGL_HEIGHT)};
}

static bool make_current(void *context, uintptr_t read_surface)
{
    return egl.MakeCurrent(egl.GetCurrentDisplay(), current_window(), read_surface, context);
}

static void *create_aux_context(void)
{
    static const unsigned apis[] = {EGL_OPENGL_ES_API, EGL_OPENGL_API};
    void *display = egl.GetCurrentDisplay();
    void *games = current_context();
    void *config = NULL, *aux_context = NULL;
    unsigned games_api = egl.QueryAPI();
    if (current_window()) {
        const int wanted[] = {EGL_CONFIG_ID, query(current_window(), EGL_CONFIG_ID), EGL_NONE};
        egl.ChooseConfig(display, wanted, &config, 1, &(int){0});
    }
    for (unsigned index = 0; !aux_context && index < COUNT(apis); index++)
        if (egl.BindAPI(apis[index]))
            aux_context = egl.CreateContext(display, config, games, (int[]){EGL_CONTEXT_MAJOR_VERSION, 3, EGL_NONE});
    egl.BindAPI(games_api);
    return aux_context;
}

static const struct window_system EGL = {
    load_gl_function, current_context, current_window, current_read_surface, measure, make_current, create_aux_context,
};

static EGLBoolean swap(EGLBoolean (*next)(void *, uintptr_t), void *display, uintptr_t surface)
{
    tracker_enter_swap(&EGL, surface);
    EGLBoolean swapped = next && next(display, surface);
    tracker_leave_swap();
    return swapped;
}

static EGLBoolean swap_with_damage(EGLBoolean (*next)(void *, uintptr_t, const int *, int), void *display,
                                   uintptr_t surface, const int *rectangles, int count)
{
    tracker_enter_swap(&EGL, surface);
    EGLBoolean swapped = next && next(display, surface, rectangles, count);
    tracker_leave_swap();
    return swapped;
}

static EGLBoolean change_context(EGLBoolean (*next)(void *, uintptr_t, uintptr_t, void *), void *display,
                                 uintptr_t draw, uintptr_t read, void *context)
{
    tracker_leave_context(context, draw);
    EGLBoolean changed = next && next(display, draw, read, context);
    if (changed)
        tracker_enter_context(&EGL, context);
    return changed;
}

static void *create_context(void *(*next)(void *, void *, void *, const int *), void *display, void *config,
                            void *shared, const int *attributes)
{
    void *context = next ? next(display, config, shared, attributes) : NULL;
    context_state_forget(context);
    return context;
}

static EGLBoolean destroy_context(EGLBoolean (*next)(void *, void *), void *display, void *context)
{
    EGLBoolean destroyed = next && next(display, context);
    void *aux_context = destroyed ? context_state_forget(context) : NULL;
    if (aux_context)
        next(display, aux_context);
    return destroyed;
}

HOOK(EGLBoolean, eglSwapBuffers, swap, (void *display, uintptr_t surface), (display, surface));
HOOK(EGLBoolean, eglSwapBuffersWithDamageEXT, swap_with_damage,
     (void *display, uintptr_t surface, const int *rectangles, int count), (display, surface, rectangles, count));
HOOK(EGLBoolean, eglSwapBuffersWithDamageKHR, swap_with_damage,
     (void *display, uintptr_t surface, const int *rectangles, int count), (display, surface, rectangles, count));
HOOK(EGLBoolean, eglMakeCurrent, change_context, (void *display, uintptr_t draw, uintptr_t read, void *context),
     (display, draw, read, context));
HOOK(void *, eglCreateContext, create_context, (void *display, void *config, void *shared, const int *attributes),
     (display, config, shared, attributes));
HOOK(EGLBoolean, eglDestroyContext, destroy_context, (void *display, void *context), (display, context));
HOOK(void *, eglGetProcAddress, hook_get_proc_address, (const char *name), (name));

struct hook *const EGL_HOOKS[] = {
    &eglSwapBuffers_hook,   &eglSwapBuffersWithDamageEXT_hook, &eglSwapBuffersWithDamageKHR_hook, &eglMakeCurrent_hook,
    &eglCreateContext_hook, &eglDestroyContext_hook,           &eglGetProcAddress_hook,           NULL,
};
