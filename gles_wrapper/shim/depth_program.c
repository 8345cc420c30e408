#include "depth_program.h"

static const char VERTEX_SHADER[] =
    "#version 100\n"
    "attribute vec2 corner;\n"
    "uniform vec4 area;\n"
    "varying vec2 place;\n"
    "void main() {\n"
    "    place = area.xy + corner * area.zw;\n"
    "    gl_Position = vec4(2.0 * corner - 1.0, 0, 1);\n"
    "}\n";

static const char FRAGMENT_SHADER[] =
    "#version 100\n"
    "#ifndef GL_FRAGMENT_PRECISION_HIGH\n"
    "#define highp mediump\n"
    "#endif\n"
    "precision highp float;\n"
    "uniform highp sampler2D depth;\n"
    "varying vec2 place;\n"
    "void main() {\n"
    "    float scaled = clamp(texture2D(depth, place).r, 0.0, 1.0) * (65535.0 / 256.0) + 0.5 / 256.0;\n"
    "    gl_FragColor = floor(vec2(256.0 * fract(scaled), scaled)).xyxy / 255.0;\n"
    "}\n";

static void attach(const struct gl *gl, GLuint program, GLenum stage, const char *text)
{
    GLuint shader = gl->CreateShader(stage);
    gl->ShaderSource(shader, 1, &text, NULL);
    gl->CompileShader(shader);
    gl->AttachShader(program, shader);
    gl->DeleteShader(shader);
}

static void build_triangle(struct depth_program *program, const struct gl *gl)
{
    static const float corners[] = {0, 0, 2, 0, 0, 2};
    GLuint array = gl_integer(gl, GL_VERTEX_ARRAY_BINDING), buffer = gl_integer(gl, GL_ARRAY_BUFFER_BINDING);
    gl->GenVertexArrays(1, &program->vertex_array);
    gl->GenBuffers(1, &program->vertices);
    gl->BindVertexArray(program->vertex_array);
    gl->BindBuffer(GL_ARRAY_BUFFER, program->vertices);
    gl->BufferData(GL_ARRAY_BUFFER, sizeof corners, corners, GL_STATIC_DRAW);
    gl->VertexAttribPointer(0, 2, GL_FLOAT, false, 0, NULL);
    gl->EnableVertexAttribArray(0);
    gl->BindVertexArray(array);
    gl->BindBuffer(GL_ARRAY_BUFFER, buffer);
}

bool depth_program_prepare(struct depth_program *program, const struct gl *gl)
{
    if (!program->name) {
        program->name = gl->CreateProgram();
        attach(gl, program->name, GL_VERTEX_SHADER, VERTEX_SHADER);
        attach(gl, program->name, GL_FRAGMENT_SHADER, FRAGMENT_SHADER);
        gl->BindAttribLocation(program->name, 0, "corner");
        gl->LinkProgram(program->name);
        program->area = gl->GetUniformLocation(program->name, "area");
        build_triangle(program, gl);
    }
    return program->area >= 0;
}

void depth_program_delete(const struct depth_program *program, const struct gl *gl)
{
    if (!program->name)
        return;
    gl->DeleteProgram(program->name);
    gl->DeleteVertexArrays(1, &program->vertex_array);
    gl->DeleteBuffers(1, &program->vertices);
}
