#include "forced_depth.h"

#include "state.h"

void forced_depth_arm(struct forced_depth *forced, const struct gl *gl)
{
    float value = 0;
    gl->GetFloatv(GL_DEPTH_CLEAR_VALUE, &value);
    forced->is_armed = value == 1 && !gl->IsEnabled(GL_SCISSOR_TEST) && gl_integer(gl, GL_DEPTH_WRITEMASK);
}

void forced_depth_begin_draw(struct forced_depth *forced, const struct gl *gl)
{
    forced->has_written = forced->is_drawing = true;
    forced->test = gl_integer(gl, GL_DEPTH_FUNC);
    forced->mask = gl_integer(gl, GL_DEPTH_WRITEMASK);
    gl->Enable(GL_DEPTH_TEST);
    gl->DepthFunc(GL_ALWAYS);
    gl->DepthMask(true);
}

void forced_depth_end_draw(struct forced_depth *forced, const struct gl *gl)
{
    if (!forced->is_drawing)
        return;
    forced->is_drawing = false;
    gl->Disable(GL_DEPTH_TEST);
    gl->DepthFunc(forced->test);
    gl->DepthMask(forced->mask);
}

static void set_clear_value(const struct context *context, float value)
{
    if (context->es)
        context->gl.ClearDepthf(value);
    else
        context->gl.ClearDepth(value);
}

void forced_depth_restore(struct forced_depth *forced, const struct context *context)
{
    const struct gl *gl = &context->gl;
    if (forced->has_written) {
        struct saved_state state;
        float value = 1;
        GLint mask = gl_integer(gl, GL_DEPTH_WRITEMASK);
        gl->GetFloatv(GL_DEPTH_CLEAR_VALUE, &value);
        state_save(&state, context, 0);
        gl->DepthMask(true);
        set_clear_value(context, 1);
        gl->Clear(GL_DEPTH_BUFFER_BIT);
        set_clear_value(context, value);
        gl->DepthMask(mask);
        state_restore(&state, context);
    }
    *forced = (struct forced_depth){0};
}
