"""The steps as Dagster assets and asset checks. Each table is an asset, whose data version is its fingerprint."""

from collections.abc import Iterator, Sequence
from typing import Any

import dagster as dg

from maille.assets.runtime.session import FailedCheckError, Session
from maille.assets.runtime.step import Step
from maille.warehouse.schema.model import SQL_TYPES, Table
from maille.warehouse.store import CheckResult

SESSION = "session"


def step_assets(step: Step) -> dg.AssetsDefinition:
    parents = [table.name for table in step.parents]

    @dg.multi_asset(
        name=step.name,
        specs=[_spec(table, step.group, parents) for table in step.tables],
        check_specs=[
            dg.AssetCheckSpec(check.name, asset=check.table.name, description=check.meaning, blocking=check.blocking)
            for check in step.checks
        ],
        required_resource_keys={SESSION},
        can_subset=True,
    )
    def assets(context: dg.AssetExecutionContext) -> Iterator[Any]:
        session: Session = getattr(context.resources, SESSION)
        try:
            receipt = session.build(step)
        except FailedCheckError as error:
            yield from _check_results(context, error.results)
            raise
        for notice in receipt.notices:
            context.log.warning(notice)
        for name, table in receipt.tables.items():
            if dg.AssetKey(name) in context.selected_asset_keys:
                yield dg.MaterializeResult(
                    asset_key=name,
                    data_version=dg.DataVersion(receipt.fingerprint),
                    metadata={"dagster/row_count": table.rows, "path": dg.MetadataValue.path(session.file(name))},
                )
        yield from _check_results(context, receipt.checks)

    return assets


def warehouse_asset(steps: Sequence[Step]) -> dg.AssetsDefinition:
    """The last asset of a run started from Dagster. It publishes once, after all the others have succeeded."""

    @dg.asset(
        name="warehouse",
        description="The DuckDB file, with every table that is up to date",
        deps=[table.name for step in steps for table in step.tables],
        group_name="warehouse",
        required_resource_keys={SESSION},
    )
    def warehouse(context: dg.AssetExecutionContext) -> dg.MaterializeResult[None]:
        session: Session = getattr(context.resources, SESSION)
        withdrawn = session.publish()
        return dg.MaterializeResult(
            metadata={"path": dg.MetadataValue.path(session.store.database), "withdrawn": ", ".join(withdrawn)}
        )

    return warehouse


def materialise(session: Session, steps: Sequence[Step]) -> dg.ExecuteInProcessResult:
    """Build `steps` in this process. Errors reach the caller as they were raised, and Dagster logs nothing."""
    try:
        with dg.DagsterInstance.ephemeral(settings={"telemetry": {"enabled": False}}) as instance:
            return dg.materialize(
                [step_assets(step) for step in steps],
                resources={SESSION: dg.ResourceDefinition.hardcoded_resource(session)},
                run_config={"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}},
                instance=instance,
            )
    except dg.DagsterExecutionInterruptedError:
        raise KeyboardInterrupt from None


def _spec(table: Table, group: str, parents: list[str]) -> dg.AssetSpec:
    columns = [
        dg.TableColumn(c.name, SQL_TYPES[c.kind], c.comment, dg.TableColumnConstraints(nullable=c.nullable))
        for c in table.columns
    ]
    return dg.AssetSpec(
        table.name,
        deps=parents,
        description=table.meaning,
        group_name=group,
        metadata={"dagster/column_schema": dg.TableSchema(columns)},
        kinds={"parquet"},
    )


def _check_results(context: dg.AssetExecutionContext, results: list[CheckResult]) -> Iterator[dg.AssetCheckResult]:
    for result in results:
        if dg.AssetCheckKey(dg.AssetKey(result.table_name), result.check_name) in context.selected_asset_check_keys:
            yield dg.AssetCheckResult(
                passed=result.passed,
                asset_key=result.table_name,
                check_name=result.check_name,
                severity=dg.AssetCheckSeverity.ERROR if result.blocking else dg.AssetCheckSeverity.WARN,
                metadata={"gap": result.gap, "tolerance": result.tolerance, "place": result.place},
            )
