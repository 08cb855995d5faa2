"""Writes the Siemens and Rockwell forms of PlantmarkBias.st. Run it after a change to that."""

import re
from pathlib import Path
from typing import NamedTuple

FOLDER = Path(__file__).parent
NOTICE = """\
Made from PlantmarkBias.st by make_forms.py. See docs/wiring.md.
This form has been through no compiler, and has not run on a real PLC. Test it on yours before it
moves a valve."""
# A Logix call lists these, and the others are members of its tag.
IN_A_LOGIX_CALL = re.compile(r"Gateway\w+|Automatic|Interlock|Demand|MaxBias|Out\w+|FirstScan")
_DECLARATION = re.compile(r"^( +)(\w+) : (\w+)(?: := (\S+))?;(?: *// (.*))?", re.MULTILINE)
_LOGIX_TYPES = {"TIME": "DINT", "TON": "FBD_TIMER"}


class Variable(NamedTuple):
    usage: str
    name: str
    type: str
    default: str
    remark: str


def forms() -> dict[str, str]:
    """Each form's text, by the name of its file."""
    source = (FOLDER / "PlantmarkBias.st").read_text("utf-8")
    block = source.partition("FUNCTION_BLOCK PlantmarkBias\n")[2].partition("END_FUNCTION_BLOCK")[0]
    head, end, body = re.sub(r"\(\* (.*) \*\)", r"// \1", block).rpartition("END_VAR\n")
    variables = [
        Variable(usage.title(), *found[1:])
        for usage, group in re.findall(r"^VAR_?(\w*)(.*?)END_VAR", head + end, re.DOTALL | re.M)
        for found in _DECLARATION.findall(group)
    ]
    return {
        "PlantmarkBias.scl": _siemens(head + end, body.lstrip(), variables),
        "PlantmarkBias.L5X": _rockwell(body.strip(), variables),
    }


def _siemens(head: str, body: str, variables: list[Variable]) -> str:
    head = re.sub(r"(\w+) : ", r"\1 { ExternalWritable := 'False' } : ", head)
    names = "|".join(variable.name for variable in variables)
    body = re.sub(rf"//.*|\b({names})\b", lambda word: f"#{word[1]}" if word[1] else word[0], body)
    return (
        "".join(f"// {line}\n" for line in NOTICE.splitlines())
        + "FUNCTION_BLOCK \"PlantmarkBias\"\n{ S7_Optimized_Access := 'TRUE' }\nVERSION : 0.2\n"
        + head.replace(": TON;", ": TON_TIME;")
        + f"\nBEGIN\n{body}END_FUNCTION_BLOCK\n"
    )


def _rockwell(body: str, variables: list[Variable]) -> str:
    timer_call = r"\1\2.PRE := \4;\n\1\2.TimerEnable := \3;\n\1TONR(\2);"
    body = re.sub(r"( *)(\w+)\(IN := (.+), PT := (\w+)\);", timer_call, body)
    body = _logix_literals(re.sub(r"\.Q\b", ".DN", body))
    own = [
        Variable("Input", "EnableIn", "BOOL", "", ""),
        Variable("Output", "EnableOut", "BOOL", "", ""),
    ]
    parameters = "\n".join(_logix_tag(each) for each in own + variables if each.usage)
    local_tags = "\n".join(_logix_tag(each) for each in variables if not each.usage)
    lines = "\n".join(
        f'<Line Number="{number}"><![CDATA[{line}]]></Line>'
        for number, line in enumerate(body.splitlines())
    )
    return f"""\
<?xml version="1.0" encoding="UTF-8" standalone="yes"?>
<RSLogix5000Content SchemaRevision="1.0" SoftwareRevision="20.01" TargetName="PlantmarkBias"
 TargetType="AddOnInstructionDefinition" TargetRevision="2.0" ContainsContext="true">
<Controller Use="Context" Name="Plantmark">
<AddOnInstructionDefinitions Use="Context">
<AddOnInstructionDefinition Use="Target" Name="PlantmarkBias" Revision="2.0"
 ExecutePrescan="false" ExecutePostscan="false" ExecuteEnableInFalse="false">
<Description><![CDATA[{NOTICE}]]></Description>
<Parameters>
{parameters}
</Parameters>
<LocalTags>
{local_tags}
</LocalTags>
<Routines>
<Routine Name="Logic" Type="ST">
<STContent>
{lines}
</STContent>
</Routine>
</Routines>
</AddOnInstructionDefinition>
</AddOnInstructionDefinitions>
</Controller>
</RSLogix5000Content>
"""


def _logix_tag(variable: Variable) -> str:
    kind = _LOGIX_TYPES.get(variable.type, variable.type)
    named = f'Name="{variable.name}" DataType="{kind}"'
    if not variable.usage:
        return f'<LocalTag {named} ExternalAccess="None"/>'
    is_required = "true" if IN_A_LOGIX_CALL.fullmatch(variable.name) else "false"
    radix = "Float" if kind == "REAL" else "Decimal"
    remark = variable.remark + (", in milliseconds" if variable.type == "TIME" else "")
    content = remark and f"\n <Description><![CDATA[{remark}]]></Description>"
    if default := _logix_literals(variable.default):
        value = f'<DataValue DataType="{kind}" Radix="{radix}" Value="{default}"/>'
        content += f'\n <DefaultData Format="Decorated">{value}</DefaultData>'
    return (
        f'<Parameter {named} TagType="Base" Usage="{variable.usage}" Radix="{radix}" '
        f'Required="{is_required}" Visible="{is_required}" ExternalAccess="Read Only">'
        f"{content}</Parameter>"
    )


def _logix_literals(text: str) -> str:
    return re.sub(r"T#(\d+)ms", r"\1", text).replace("TRUE", "1").replace("FALSE", "0")


if __name__ == "__main__":
    for name, text in forms().items():
        (FOLDER / name).write_text(text, "utf-8")
