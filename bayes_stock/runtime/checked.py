"""Settings that are checked as they are made."""

from typing import TYPE_CHECKING, Any, ClassVar

from pydantic import BaseModel, ConfigDict, ValidationError

from bayes_stock.errors import explain, refuse_unknown

if TYPE_CHECKING:
    # Type checkers would give each subclass pydantic's own constructor, which does not take None.
    _Base: Any = object
else:
    _Base = BaseModel


class Checked(_Base):
    """Refuses a bad value in one plain sentence, which begins with `place`. None stands for the default."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)
    place: ClassVar[str] = ""

    def __init__(self, **values: Any) -> None:
        place = self.place or type(self).__name__
        refuse_unknown(values, type(self).model_fields, place)
        try:
            super().__init__(**{key: value for key, value in values.items() if value is not None})
        except ValidationError as error:
            raise explain(error, place) from None
