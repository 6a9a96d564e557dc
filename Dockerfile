FROM python:3.12-slim AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY stream stream
COPY producers producers
RUN python -m venv /opt/descent && /opt/descent/bin/pip install --no-cache-dir -c constraints.txt .

FROM python:3.12-slim
RUN useradd --create-home --uid 10001 descent
COPY --from=build /opt/descent /opt/descent
ENV PATH=/opt/descent/bin:$PATH PYTHONUNBUFFERED=1
USER descent
WORKDIR /home/descent
ENTRYPOINT ["descent"]
CMD ["--help"]
