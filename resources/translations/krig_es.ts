<?xml version="1.0" encoding="utf-8"?>
<!DOCTYPE TS>
<TS version="2.1" language="es" sourcelanguage="en">
 <context>
  <name>Krig</name>
  <message>
   <source>%1%</source>
   <translation>%1 %</translation>
  </message>
  <message>
   <source>%1, comparable %2</source>
   <translation>%1, testigo %2</translation>
  </message>
  <message>
   <source>A statistical model (regression and kriging) was fitted to the sales in '%1', which number %2.</source>
   <translation>Se ajustó un modelo estadístico (regresión y krigeado) a las compraventas de «%1», que suman %2.</translation>
  </message>
  <message>
   <source>A trend surface with ordinary kriging</source>
   <translation>Superficie de tendencia con krigeado ordinario</translation>
  </message>
  <message>
   <source>Adjusted price</source>
   <translation>Precio homogeneizado</translation>
  </message>
  <message>
   <source>All the properties</source>
   <translation>Todos los inmuebles</translation>
  </message>
  <message>
   <source>An attribute can't be real, and is taken as unknown.</source>
   <translation>Una característica tiene un valor imposible y se toma como desconocida.</translation>
  </message>
  <message>
   <source>An attribute is unknown, so it is estimated from the others.</source>
   <translation>Una característica es desconocida, por lo que se estima a partir de las demás.</translation>
  </message>
  <message>
   <source>An attribute lies beyond those of all the sales.</source>
   <translation>Una característica queda fuera del rango de todas las compraventas.</translation>
  </message>
  <message>
   <source>As a check, the statistical model gives %1.</source>
   <translation>Como contraste, el modelo estadístico da %1.</translation>
  </message>
  <message>
   <source>As a test, the %1 nearest sales were each valued from the others: half came within %2 of their price, and nine in ten within %3.</source>
   <translation>Como prueba, cada una de las %1 compraventas más próximas se valoró a partir de las demás: la mitad quedó a menos del %2 de su precio, y nueve de cada diez a menos del %3.</translation>
  </message>
  <message>
   <source>As of %1</source>
   <translation>A fecha de %1</translation>
  </message>
  <message>
   <source>Assumptions and limits</source>
   <translation>Hipótesis y limitaciones</translation>
  </message>
  <message>
   <source>Beyond the customary %1 net or %2 gross.</source>
   <translation>Supera los límites habituales del %1 neto o del %2 bruto.</translation>
  </message>
  <message>
   <source>By the model, a sale would fetch between %1 and %2, with a probability of %3.</source>
   <translation>Según el modelo, el precio de venta estaría entre %1 y %2, con una probabilidad del %3.</translation>
  </message>
  <message>
   <source>Change of property prices</source>
   <translation>Variación de los precios inmobiliarios</translation>
  </message>
  <message>
   <source>Client</source>
   <translation>Solicitante</translation>
  </message>
  <message>
   <source>Cokriging</source>
   <translation>Cokrigeado</translation>
  </message>
  <message>
   <source>Comparable</source>
   <translation>Testigo</translation>
  </message>
  <message>
   <source>Comparison of sales</source>
   <translation>Homogeneización de testigos</translation>
  </message>
  <message>
   <source>Conditional simulation</source>
   <translation>Simulación condicional</translation>
  </message>
  <message>
   <source>Coordinates</source>
   <translation>Coordenadas</translation>
  </message>
  <message>
   <source>Currency</source>
   <translation>Moneda</translation>
  </message>
  <message>
   <source>Date</source>
   <translation>Fecha</translation>
  </message>
  <message>
   <source>Date of sale</source>
   <translation>Fecha de venta</translation>
  </message>
  <message>
   <source>Date of the report</source>
   <translation>Fecha del informe</translation>
  </message>
  <message>
   <source>Departure from the trend</source>
   <translation>Desviación de la tendencia</translation>
  </message>
  <message>
   <source>Distance</source>
   <translation>Distancia</translation>
  </message>
  <message>
   <source>District</source>
   <translation>Distrito</translation>
  </message>
  <message>
   <source>Doubt</source>
   <translation>Advertencia</translation>
  </message>
  <message>
   <source>Figure</source>
   <translation>Concepto</translation>
  </message>
  <message>
   <source>Final value</source>
   <translation>Valor adoptado</translation>
  </message>
  <message>
   <source>From</source>
   <translation>Desde</translation>
  </message>
  <message>
   <source>From %1 to %2</source>
   <translation>Del %1 al %2</translation>
  </message>
  <message>
   <source>From the comparables to the value</source>
   <translation>De los testigos al valor</translation>
  </message>
  <message>
   <source>Greatest age of the model's comparables, in months: %1.</source>
   <translation>Antigüedad máxima de los testigos del modelo, en meses: %1.</translation>
  </message>
  <message>
   <source>Gross adjustment</source>
   <translation>Ajuste bruto</translation>
  </message>
  <message>
   <source>Indicated value</source>
   <translation>Valor por comparación</translation>
  </message>
  <message>
   <source>Indicator kriging</source>
   <translation>Krigeado de indicadores</translation>
  </message>
  <message>
   <source>It gives an adjustment for a difference only where the sales clearly show one.</source>
   <translation>Solo da un ajuste cuando las compraventas lo respaldan con claridad.</translation>
  </message>
  <message>
   <source>It is assumed that more of these never lowers a price: %1.</source>
   <translation>Se supone que un valor mayor de estas características nunca reduce el precio: %1.</translation>
  </message>
  <message>
   <source>It is assumed that more of these never raises a price: %1.</source>
   <translation>Se supone que un valor mayor de estas características nunca aumenta el precio: %1.</translation>
  </message>
  <message>
   <source>Kriging of sale prices through space and time</source>
   <translation>Krigeado de precios de compraventa en el espacio y el tiempo</translation>
  </message>
  <message>
   <source>Kriging of sale prices, in which outliers lose their weight</source>
   <translation>Krigeado de precios de compraventa, en el que los atípicos pierden peso</translation>
  </message>
  <message>
   <source>Legend</source>
   <translation>Leyenda</translation>
  </message>
  <message>
   <source>Location and other</source>
   <translation>Ubicación y otros</translation>
  </message>
  <message>
   <source>Lower limit</source>
   <translation>Límite inferior</translation>
  </message>
  <message>
   <source>Made with %1.</source>
   <translation>Elaborado con %1.</translation>
  </message>
  <message>
   <source>Market value: %1</source>
   <translation>Valor de mercado: %1</translation>
  </message>
  <message>
   <source>Median value</source>
   <translation>Valor mediano</translation>
  </message>
  <message>
   <source>Method</source>
   <translation>Método</translation>
  </message>
  <message>
   <source>Net adjustment</source>
   <translation>Ajuste neto</translation>
  </message>
  <message>
   <source>No clear rise or fall</source>
   <translation>Sin subida ni bajada clara</translation>
  </message>
  <message>
   <source>No sale has one of the property's classes, so the commonest class stands in.</source>
   <translation>Ninguna compraventa tiene una de las categorías del inmueble, por lo que se usa la más frecuente.</translation>
  </message>
  <message>
   <source>No sale meets the limits on the comparables, so there is no value.</source>
   <translation>Ninguna compraventa cumple los requisitos de los testigos, por lo que no hay valor.</translation>
  </message>
  <message>
   <source>None of the model's comparables sold after the valuation date.</source>
   <translation>Ningún testigo del modelo se vendió después de la fecha de valoración.</translation>
  </message>
  <message>
   <source>Ordinary kriging</source>
   <translation>Krigeado ordinario</translation>
  </message>
  <message>
   <source>Place and date</source>
   <translation>Lugar y fecha</translation>
  </message>
  <message>
   <source>Price index</source>
   <translation>Índice de precios</translation>
  </message>
  <message>
   <source>Prices of such a property at this place. The latest level is 100, and the band is two standard errors.</source>
   <translation>Precios de un inmueble así en este lugar. El último nivel es 100, y la banda abarca dos errores estándar.</translation>
  </message>
  <message>
   <source>Probability</source>
   <translation>Probabilidad</translation>
  </message>
  <message>
   <source>Probability of a rise</source>
   <translation>Probabilidad de subida</translation>
  </message>
  <message>
   <source>Probability of the range</source>
   <translation>Probabilidad del intervalo</translation>
  </message>
  <message>
   <source>Properties</source>
   <translation>Inmuebles</translation>
  </message>
  <message>
   <source>Property</source>
   <translation>Inmueble</translation>
  </message>
  <message>
   <source>Property prices</source>
   <translation>Precios inmobiliarios</translation>
  </message>
  <message>
   <source>Property prices by period</source>
   <translation>Precios inmobiliarios por periodo</translation>
  </message>
  <message>
   <source>Property: %1</source>
   <translation>Inmueble: %1</translation>
  </message>
  <message>
   <source>Purpose</source>
   <translation>Finalidad</translation>
  </message>
  <message>
   <source>Reason</source>
   <translation>Justificación</translation>
  </message>
  <message>
   <source>Reference property</source>
   <translation>Inmueble tipo</translation>
  </message>
  <message>
   <source>Regression kriging</source>
   <translation>Krigeado con regresión</translation>
  </message>
  <message>
   <source>Sale</source>
   <translation>Compraventa</translation>
  </message>
  <message>
   <source>Sale price</source>
   <translation>Precio de venta</translation>
  </message>
  <message>
   <source>Sales</source>
   <translation>Compraventas</translation>
  </message>
  <message>
   <source>Sales that the valuer struck out: %1.</source>
   <translation>Compraventas descartadas por el tasador: %1.</translation>
  </message>
  <message>
   <source>Set by the valuer.</source>
   <translation>Fijado por el tasador.</translation>
  </message>
  <message>
   <source>Share of the value</source>
   <translation>Aportación al valor</translation>
  </message>
  <message>
   <source>Software</source>
   <translation>Programa</translation>
  </message>
  <message>
   <source>Some comparables need larger adjustments than is customary.</source>
   <translation>Algunos testigos requieren ajustes mayores de lo habitual.</translation>
  </message>
  <message>
   <source>Source</source>
   <translation>Fuente</translation>
  </message>
  <message>
   <source>Standard deviation</source>
   <translation>Desviación típica</translation>
  </message>
  <message>
   <source>Standard error</source>
   <translation>Error estándar</translation>
  </message>
  <message>
   <source>Subject</source>
   <translation>A valorar</translation>
  </message>
  <message>
   <source>The grid has fewer than three comparables.</source>
   <translation>El cuadro tiene menos de tres testigos.</translation>
  </message>
  <message>
   <source>The grid has sales that are near, recent and in need of little adjustment.</source>
   <translation>El cuadro recoge compraventas próximas, recientes y que requieren pocos ajustes.</translation>
  </message>
  <message>
   <source>The local price trend</source>
   <translation>Evolución local de los precios</translation>
  </message>
  <message>
   <source>The model knows only the attributes above, and takes the recorded prices and attributes as true.</source>
   <translation>El modelo solo conoce las características indicadas, y da por ciertos los precios y características registrados.</translation>
  </message>
  <message>
   <source>The model's</source>
   <translation>Del modelo</translation>
  </message>
  <message>
   <source>The model's comparables lie within %1.</source>
   <translation>Los testigos del modelo están en un radio de %1.</translation>
  </message>
  <message>
   <source>The model's comparables match the property in: %1.</source>
   <translation>Los testigos del modelo coinciden con el inmueble en: %1.</translation>
  </message>
  <message>
   <source>The model's own value rests on more sales than the grid shows.</source>
   <translation>El valor del propio modelo se basa en más compraventas de las que muestra el cuadro.</translation>
  </message>
  <message>
   <source>The property</source>
   <translation>El inmueble</translation>
  </message>
  <message>
   <source>The property and its comparables</source>
   <translation>El inmueble y sus testigos</translation>
  </message>
  <message>
   <source>The property is black. The comparables carry their numbers in the grid. North is up.</source>
   <translation>El inmueble aparece en negro. Los testigos llevan su número del cuadro. El norte está arriba.</translation>
  </message>
  <message>
   <source>The property is itself among the sales, and is valued without that sale.</source>
   <translation>El propio inmueble figura entre las compraventas, y se valora sin ella.</translation>
  </message>
  <message>
   <source>The property is valued by the sales comparison approach.</source>
   <translation>El inmueble se valora por el método de comparación.</translation>
  </message>
  <message>
   <source>The property lies far from its comparables, so the range allows for another market.</source>
   <translation>El inmueble está lejos de sus testigos, por lo que el intervalo contempla otro mercado.</translation>
  </message>
  <message>
   <source>The valuation date is over half a year from the dates of the sales, so the range is wider.</source>
   <translation>La fecha de valoración dista más de medio año de las compraventas, por lo que el intervalo es más amplio.</translation>
  </message>
  <message>
   <source>The value lies outside the statistical model's range.</source>
   <translation>El valor queda fuera del intervalo del modelo estadístico.</translation>
  </message>
  <message>
   <source>The valuer chose the comparables.</source>
   <translation>El tasador eligió los testigos.</translation>
  </message>
  <message>
   <source>The valuer's</source>
   <translation>Del tasador</translation>
  </message>
  <message>
   <source>The valuer's own figures</source>
   <translation>Cifras fijadas por el tasador</translation>
  </message>
  <message>
   <source>The valuer's signature</source>
   <translation>Firma del tasador</translation>
  </message>
  <message>
   <source>Their adjusted prices are weighted by how well each matches the property.</source>
   <translation>Sus precios homogeneizados se ponderan según su semejanza con el inmueble.</translation>
  </message>
  <message>
   <source>There are few sales, so there are few adjustments and the range is wide.</source>
   <translation>Hay pocas compraventas, por lo que hay pocos ajustes y el intervalo es amplio.</translation>
  </message>
  <message>
   <source>These are the first %1. The output layer has them all.</source>
   <translation>Se muestran los %1 primeros. La capa de salida los contiene todos.</translation>
  </message>
  <message>
   <source>This is the rounded value that the comparables in the grid indicate, which is %1.</source>
   <translation>Es el redondeo del valor que indican los testigos del cuadro, que es de %1.</translation>
  </message>
  <message>
   <source>This is the statistical model's value. The comparables in the grid indicate %1.</source>
   <translation>Es el valor del modelo estadístico. Los testigos del cuadro indican %1.</translation>
  </message>
  <message>
   <source>This is the valuer's own figure. The comparables in the grid indicate %1.</source>
   <translation>Es la cifra adoptada por el tasador. Los testigos del cuadro indican %1.</translation>
  </message>
  <message>
   <source>To</source>
   <translation>Hasta</translation>
  </message>
  <message>
   <source>Trend</source>
   <translation>Tendencia</translation>
  </message>
  <message>
   <source>Uncertainty of a single price</source>
   <translation>Incertidumbre de un precio</translation>
  </message>
  <message>
   <source>Under what each sale has stands what is added to its price. Lines without a difference are left out.</source>
   <translation>Bajo el dato de cada testigo figura lo que se suma a su precio. Se omiten las líneas sin diferencias.</translation>
  </message>
  <message>
   <source>Unit of area</source>
   <translation>Unidad de superficie</translation>
  </message>
  <message>
   <source>Universal kriging</source>
   <translation>Krigeado universal</translation>
  </message>
  <message>
   <source>Unreliable: uncertainty over %1</source>
   <translation>Poco fiable: incertidumbre superior a %1</translation>
  </message>
  <message>
   <source>Upper limit</source>
   <translation>Límite superior</translation>
  </message>
  <message>
   <source>Validated error</source>
   <translation>Error validado</translation>
  </message>
  <message>
   <source>Valuation date</source>
   <translation>Fecha de valoración</translation>
  </message>
  <message>
   <source>Valuation report</source>
   <translation>Informe de tasación</translation>
  </message>
  <message>
   <source>Value</source>
   <translation>Valor</translation>
  </message>
  <message>
   <source>Value zones</source>
   <translation>Zonas de valor</translation>
  </message>
  <message>
   <source>Variance</source>
   <translation>Varianza</translation>
  </message>
  <message>
   <source>Weight</source>
   <translation>Ponderación</translation>
  </message>
  <message>
   <source>With a doubt</source>
   <translation>Con advertencia</translation>
  </message>
  <message>
   <source>With a value</source>
   <translation>Con valor</translation>
  </message>
  <message>
   <source>Zones</source>
   <translation>Zonas</translation>
  </message>
  <message>
   <source>beyond range</source>
   <translation>fuera de rango</translation>
  </message>
  <message>
   <source>d MMMM yyyy</source>
   <translation>d 'de' MMMM 'de' yyyy</translation>
  </message>
  <message>
   <source>each property's own: %1</source>
   <translation>la propia de cada inmueble: %1</translation>
  </message>
  <message>
   <source>far from sales</source>
   <translation>lejos de las compraventas</translation>
  </message>
  <message>
   <source>half of the sales, each left out in turn, came within %1 of the map</source>
   <translation>la mitad de las compraventas, omitidas una a una, quedó a menos del %1 del mapa</translation>
  </message>
  <message>
   <source>impossible attribute</source>
   <translation>característica imposible</translation>
  </message>
  <message>
   <source>missing attribute</source>
   <translation>característica desconocida</translation>
  </message>
  <message>
   <source>no comparables</source>
   <translation>sin testigos</translation>
  </message>
  <message>
   <source>on half of the area they are within %1 of the map that they were drawn from</source>
   <translation>en la mitad del área difieren menos del %1 del mapa del que proceden</translation>
  </message>
  <message>
   <source>stale date</source>
   <translation>fecha alejada</translation>
  </message>
  <message>
   <source>unknown</source>
   <translation>desconocido</translation>
  </message>
  <message>
   <source>unseen class</source>
   <translation>categoría nueva</translation>
  </message>
  <message>
   <source>yyyy-MM-dd</source>
   <translation>dd/MM/yyyy</translation>
  </message>
 </context>
</TS>
